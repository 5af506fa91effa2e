import { STATUS_CODES } from "node:http";

/** An RFC 9457 problem, thrown to end a request: the app's own, or a dependency's that is passed on. */
export class Problem extends Error {
  constructor(
    readonly status: number,
    readonly document: Readonly<Record<string, unknown>>,
  ) {
    super(STATUS_CODES[status]);
  }

  static of(status: number, detail: string): Problem {
    return new Problem(status, { status, title: STATUS_CODES[status], detail });
  }
}
