// Preloaded as `--import wrong-clock.js?by=MS`, this sets a whole process's clock off, its libraries' too.
const by = Number(new URL(import.meta.url).searchParams.get("by"));
const now = Date.now;

Date.now = () => now() + by;
globalThis.Date = new Proxy(Date, {
  construct: (target, given, subclass) =>
    Reflect.construct(target, given.length === 0 ? [Date.now()] : given, subclass),
});
