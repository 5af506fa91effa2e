// `npm run demo`. So that a signal sent to npm reaches the demo, it runs in this process, and package.json starts it
// with `exec`. Windows has none: there, run `node scripts/demo.js`.
await import("./setup.js");
process.argv.splice(2, 0, "demo");
await import("../dist/sidecar/cli/main.js");
