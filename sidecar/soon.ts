/** A value that is nearly always at hand. An async function would cost every request a kilobyte for the rare wait. */
export type Soon<T> = T | Promise<T>;

/** What `next` makes of the value: at once, if it is at hand. So a fault may be thrown, and not only rejected with. */
export const after = <T, R>(value: Soon<T>, next: (value: T) => Soon<R>): Soon<R> =>
  value instanceof Promise ? value.then(next) : next(value);
