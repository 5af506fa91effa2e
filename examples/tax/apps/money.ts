export const currency = "EUR";

/** An amount as whole cents, in which sums are exact. One that was withheld is 0. */
export function toCents(amount: number | string | undefined): number {
  return Math.round(Number(amount) * 100) || 0;
}

/** Cents as the amount that goes into a document. */
export function fromCents(cents: number): number {
  return cents / 100;
}

const format = new Intl.NumberFormat("en", { style: "currency", currency });

/** An amount as a person reads it. */
export function money(amount: number | undefined): string | undefined {
  return amount === undefined ? undefined : format.format(amount);
}
