/**
 * Caches `make` by its first argument, and runs it again when any other argument is not identical to the last. A result lives
 * as long as its key does. `make` must read nothing else that changes, and no argument may ever be changed.
 */
export function memoize<Key extends object, Rest extends readonly unknown[], Value>(
  make: (key: Key, ...rest: Rest) => Value,
): (key: Key, ...rest: Rest) => Value {
  const made = new WeakMap<Key, { readonly rest: Rest; readonly value: Value }>();
  return (key, ...rest) => {
    const last = made.get(key);
    if (last && same(last.rest, rest)) return last.value;
    const value = make(key, ...rest);
    made.set(key, { rest, value });
    return value;
  };
}

/**
 * As `memoize`, but keeps the latest result alone. For results of which each user has one: to keep those of thousands
 * takes much memory, and about as much time as to make them again.
 */
export function memoizeLatest<All extends readonly unknown[], Value>(
  make: (...all: All) => Value,
): (...all: All) => Value {
  let latest: { readonly all: All; readonly value: Value } | undefined;
  return (...all) => {
    if (!latest || !same(latest.all, all)) latest = { all, value: make(...all) };
    return latest.value;
  };
}

function same(a: readonly unknown[], b: readonly unknown[]): boolean {
  for (let index = 0; index < a.length; index++) if (a[index] !== b[index]) return false;
  return a.length === b.length;
}
