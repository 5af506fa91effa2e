// The request context also travels as a member of the W3C `baggage` header, which tracing agents pass on unasked.
const KEY = "mauth-context";
const MEMBER = new RegExp(`^\\s*${KEY}\\s*=\\s*([^;\\s]*)`, "i");

/** The baggage member that carries a context. */
export const baggageFor = (context: string): string => `${KEY}=${context}`;

/** The context in a `baggage` header, if any. */
export function contextIn(baggage: string): string | undefined {
  return baggage
    .split(",")
    .map((member) => MEMBER.exec(member)?.[1])
    .find((context) => context !== undefined);
}

/** A `baggage` header without any context; undefined if nothing else is in it. */
export function withoutContext(baggage: string): string | undefined {
  const kept = baggage.split(",").filter((member) => !MEMBER.test(member));
  return kept.join(",").trim() || undefined;
}
