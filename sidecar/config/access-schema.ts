import { z } from "zod";
import * as is from "./values.js";

const lowered = (pattern: RegExp, problem: string) =>
  is.text.regex(pattern, problem).transform((value) => value.toLowerCase());

const email = lowered(/^[^\s@]+@[^\s@]+$/, "is not an email address. Write it as in alice@example.com.");
const domain = lowered(
  /^(?:\*\.)?[^\s@*.]+(?:\.[^\s@*.]+)*$/,
  'is not a domain. Write example.com, or "*.example.com" for its subdomains. To let anyone in, remove the key.',
);

/** The rule for who may log in. */
export const allowSchema = z
  .strictObject({
    emails: is.some(email).optional().describe("Verified email addresses that may log in."),
    email_domains: is
      .some(domain)
      .optional()
      .describe("Domains whose verified addresses may log in too. `*.example.com` means its subdomains."),
    groups: is
      .some(is.text)
      .optional()
      .describe("She must be in one of these groups, besides passing any rule on her address."),
    groups_claim: is.text
      .prefault("groups")
      .describe("The claim that lists her groups. It may be a path, as in `realm_access.roles`."),
  })
  .refine(
    ({ emails, email_domains, groups }) => emails ?? email_domains ?? groups,
    "names nobody. Add emails, email_domains or groups, or remove it to let anyone in.",
  );

/** The other sites whose scripts may call the app. */
export const corsSchema = z.strictObject({
  origins: is.some(is.appUrl).describe("The origins whose scripts may call the app and read its answers."),
  credentials: is.flag
    .prefault(false)
    .describe("Whether those scripts may also use her login cookie, and so act as her."),
});
