import { z } from "zod";
import { RequestedByScope } from "./authorization.js";

/** What both kinds of token name. It travels sealed, so that a requester learns nothing of the user's identity here. */
export const TokenClaims = z.object({
  partition: z.string(),
  login: z.string(),
  edge: z.string(),
  consent: z.string(),
  requester: z.string(),
  /** Only in a session token that was asked for less than the consent: its pairs, as `item:right`. */
  scope: z.array(z.string()).readonly().optional(),
  /** With `scope`: the fields and dates that it was asked for, where they are fewer than those granted. */
  requested: RequestedByScope.optional(),
  /** Only in a public client's token: how often the delegation token had been rotated. */
  generation: z.number().optional(),
});
export type TokenClaims = z.infer<typeof TokenClaims>;

/** What a genuine session token says. Its expiry is the reader's to check. */
export interface SessionToken {
  readonly tokenClaims: TokenClaims;
  readonly expires: number;
}
