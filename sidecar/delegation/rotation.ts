// A public client has no secret, so a stolen delegation token would serve the thief unnoticed. Each is therefore
// replaced when it is used, and a second use gives the theft away (RFC 9700, section 4.14.2).
import { z } from "zod";
import { SECOND } from "../base/clock.js";
import { OAuthError } from "../base/oauth-error.js";
import { TYP } from "../keys/keys.js";
import { kind } from "../store/records.js";
import { closeEdge } from "./edge-lifecycle.js";
import { edgeRef } from "./edges.js";
import type { DelegationParts } from "./parts.js";
import type { TokenClaims } from "./token-claims.js";
import { delegationToken } from "./tokens.js";

type Parts = Pick<DelegationParts, "config" | "clock" | "log" | "metrics" | "records" | "keys" | "peers">;

/** How long a token that has been replaced still gives its successor, for calls made at once and answers that were lost. */
const GRACE = 30 * SECOND;

/** How many of one edge's successors are kept, however fast its client refreshes. */
const MAX_SUCCESSORS = 10;

/** By edge: the tokens that replaced others within the grace, sealed. */
const successors = kind(
  "successors",
  z.object({
    recent: z.array(z.object({ replaces: z.number(), token: z.string(), until: z.number() })),
    ends_at: z.number(),
  }),
);

/** The delegation token that replaces this one. If it was replaced longer ago than the grace, the edge is closed. */
export async function rotate(parts: Parts, tokenClaims: TokenClaims): Promise<string> {
  const { records, keys, clock } = parts;
  const { partition, edge: id, generation = 0 } = tokenClaims;
  const [ref, recentRef] = [edgeRef(partition, { id }), successors.at(partition, id)];
  const next = await delegationToken(parts, { ...tokenClaims, generation: generation + 1 });
  const token = await keys.seal(TYP.stored, next);
  const sealed = await records.transact(partition, async (tx) => {
    const edge = await tx.get(ref);
    if (!edge) throw new OAuthError("invalid_grant", "session_ended");
    const recent = (await tx.get(recentRef))?.recent.filter(({ until }) => clock() < until) ?? [];
    // A token can be ahead of its edge, if a failover lost the last write.
    if (generation < (edge.generation ?? 0))
      return recent.find(({ replaces }) => replaces === generation)?.token;
    const until = clock() + GRACE;
    tx.put(ref, { ...edge, generation: generation + 1 });
    tx.put(recentRef, {
      recent: [{ replaces: generation, token, until }, ...recent].slice(0, MAX_SUCCESSORS),
      ends_at: until,
    });
    return token;
  });
  const successor = sealed && (await keys.unseal(TYP.stored, sealed, z.string()));
  return successor || closeForReuse(parts, tokenClaims);
}

/** Closes the edge of a token that was replaced longer ago than the grace, and rotates nothing. */
export async function refuseIfReused(parts: Parts, tokenClaims: TokenClaims): Promise<void> {
  const { partition, edge: id, generation = 0 } = tokenClaims;
  const [edge, replaced] = await parts.records.getAll(partition, [
    edgeRef(partition, { id }),
    successors.at(partition, id),
  ]);
  const inGrace = replaced?.recent.some(
    ({ replaces, until }) => replaces === generation && parts.clock() < until,
  );
  if (generation < (edge?.generation ?? 0) && !inGrace) await closeForReuse(parts, tokenClaims);
}

async function closeForReuse(parts: Parts, tokenClaims: TokenClaims): Promise<never> {
  const { requester } = tokenClaims;
  await closeEdge(parts, tokenClaims);
  parts.log.warn(
    { requester },
    "a delegation token was used again after its rotation, so its edge was closed",
  );
  throw new OAuthError("invalid_grant", "the token has been used before, so its edge is closed");
}
