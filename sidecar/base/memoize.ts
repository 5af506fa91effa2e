type Memoize = <Key extends object, Rest extends readonly unknown[], Value>(
  make: (key: Key, ...rest: Rest) => Value,
) => (key: Key, ...rest: Rest) => Value;

/**
 * Caches `make` by its first argument, and runs it again when any other argument is not identical to the last. A result lives
 * as long as its key does. `make` must read nothing else that changes, and no argument may ever be changed.
 */
export const memoize: Memoize = (make) => memoizeUpTo(Number.POSITIVE_INFINITY, make);

/**
 * As `memoize`, for results of which each user has one. All are dropped after every few hundred: the busiest users'
 * are soon made again, and to keep those of thousands takes more of the collector's time than it saves.
 */
export const memoizeRecent: Memoize = (make) => memoizeUpTo(250, make);

function memoizeUpTo<Key extends object, Rest extends readonly unknown[], Value>(
  most: number,
  make: (key: Key, ...rest: Rest) => Value,
): (key: Key, ...rest: Rest) => Value {
  let made = new WeakMap<Key, { readonly rest: Rest; readonly value: Value }>();
  let count = 0;
  return (key, ...rest) => {
    const last = made.get(key);
    if (last && same(last.rest, rest)) return last.value;
    const value = make(key, ...rest);
    if (!last && ++count > most) [made, count] = [new WeakMap(), 1];
    made.set(key, { rest, value });
    return value;
  };
}

function same(a: readonly unknown[], b: readonly unknown[]): boolean {
  for (let index = 0; index < a.length; index++) if (a[index] !== b[index]) return false;
  return a.length === b.length;
}
