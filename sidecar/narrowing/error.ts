/** Why a body is refused. The message is for the log, and never holds a value from the body. */
export class CannotNarrow extends Error {
  override readonly name = "CannotNarrow";

  constructor(
    readonly kind: "unreadable" | "too_large",
    message: string,
  ) {
    super(message);
  }
}

/** How many arrays, objects or elements may stand inside each other. */
export const MAX_DEPTH = 64;

/** The refusal of a body that cannot be read with certainty. */
export const unreadable = (cause: string) => new CannotNarrow("unreadable", cause);

/** The refusal of a body that is nested past `MAX_DEPTH`. */
export const tooDeep = () => unreadable(`the body is nested more than ${MAX_DEPTH} levels deep`);

/** The refusal of a body that is longer than `maxBody` bytes. */
export const pastMaxBody = (maxBody: number) =>
  new CannotNarrow("too_large", `the body is larger than max_body (${maxBody} bytes)`);
