import { logins } from "../sessions/logins.js";
import { type Edge, edgeRef, edges } from "./edges.js";
import type { DelegationParts } from "./parts.js";
import { sendNotices } from "./send-notice.js";
import type { TokenClaims } from "./token-claims.js";

type Parts = Pick<DelegationParts, "config" | "clock" | "log" | "metrics" | "records" | "keys" | "peers">;

/** How many edges one requester may have open on one login. The oldest is evicted. */
const MAX_EDGES = 20;

export async function openEdge(
  parts: Parts,
  tokenClaims: TokenClaims,
  { session, requested, grants }: Pick<Edge, "session" | "requested" | "grants">,
): Promise<void> {
  const { records, clock } = parts;
  const { partition, login, requester, consent } = tokenClaims;
  const oldest = (await records.list(edges, partition))
    .filter((edge) => edge.login === login && edge.requester === requester)
    .sort((a, b) => b.opened_at - a.opened_at)
    .slice(MAX_EDGES - 1);
  await records.transact(partition, async (tx) => {
    const ends_at = (await tx.get(logins.at(partition, login)))?.ends_at;
    if (ends_at === undefined) return;
    const edge: Edge = {
      id: tokenClaims.edge,
      login,
      requester,
      consent,
      session,
      requested,
      grants,
      opened_at: clock(),
      ends_at,
    };
    tx.put(edgeRef(partition, edge), edge);
    for (const old of oldest) tx.delete(edgeRef(partition, old));
  });
  await sendNotices(parts, oldest);
}

/** Notes what a peer asks for now, on the edge that it keeps. An edge that has closed stays closed. */
export function updateEdge(
  { records }: Pick<Parts, "records">,
  { partition, edge: id }: TokenClaims,
  { requested }: Pick<Edge, "requested">,
): Promise<void> {
  const ref = edgeRef(partition, { id });
  return records.transact(partition, async (tx) => {
    const edge = await tx.get(ref);
    if (edge && (edge.requested ?? requested)) tx.put(ref, { ...edge, requested });
  });
}

/** Closes one edge. The consent stays, so the user's browser can open another with no click. */
export async function closeEdge(parts: Parts, { partition, edge: id }: TokenClaims): Promise<void> {
  const ref = edgeRef(partition, { id });
  const edge = await parts.records.transact(
    partition,
    async (tx) => {
      const found = await tx.get(ref);
      if (found) tx.delete(ref);
      return found;
    },
    { replicate: true },
  );
  if (edge) await sendNotices(parts, [edge]);
}
