/** `opa` is missing or unusable, or it refused a policy. The message gives the cause and is for the operator. */
export class OpaError extends Error {
  override readonly name = "OpaError";
}
