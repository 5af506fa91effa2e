import type { AllowConfig } from "../config/config.js";

type Claims = Readonly<Record<string, unknown>>;

/** A claim by its name or, failing that, by a dotted path. Some providers name their claims with URLs. */
export function claimAt(claims: Claims, name: string): unknown {
  if (Object.hasOwn(claims, name)) return claims[name];
  let value: unknown = claims;
  for (const step of name.split(".")) {
    if (typeof value !== "object" || value === null || !Object.hasOwn(value, step)) return undefined;
    value = (value as Claims)[step];
  }
  return value;
}

/** Why the operator's rule keeps this account out, in words for its holder; undefined if it may log in. */
export function objectionTo(allow: AllowConfig | undefined, claims: Claims): string | undefined {
  if (!allow) return undefined;
  const { emails, email_domains, groups, groups_claim } = allow;
  if (emails || email_domains) {
    const { email, email_verified } = claims;
    // Anyone can claim an address that the provider has not checked. Some providers send the flag as text.
    if (typeof email !== "string" || (email_verified !== true && email_verified !== "true"))
      return "The login service has not verified an email address for this account.";
    // ASCII only: the Kelvin sign's lower case is "k".
    const address = email.replace(/[A-Z]+/g, (letters) => letters.toLowerCase());
    if (!emails?.includes(address) && !email_domains?.some((domain) => isAt(domain, address)))
      return `The address ${email} is not among those that may log in here.`;
  }
  if (groups && ![claimAt(claims, groups_claim)].flat().some((group) => groups.includes(group as string)))
    return "This account is in none of the groups that may log in here.";
  return undefined;
}

function isAt(domain: string, address: string): boolean {
  const [, host, ...more] = address.split("@");
  if (host === undefined || more.length > 0) return false;
  return domain.startsWith("*.") ? host.endsWith(domain.slice(1)) : host === domain;
}
