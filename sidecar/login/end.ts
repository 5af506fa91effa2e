import { edgeRef, edges } from "../host/edges.js";
import { announce } from "../host/notices.js";
import { closeAtHost, heldEdges, leaseBooks, sessionPointers } from "../requester/held.js";
import { sessionPartition } from "../requester/notices.js";
import type { Services } from "../services.js";
import { loginPointers, logins, pointerPartitions, providerTokens } from "./logins.js";

/** Ends one login and closes its edges in both directions. Her other logins, and her consents, stay. */
export async function endLogin(services: Services, partition: string, id: string): Promise<void> {
  const { config, records, keys } = services;
  const ended = await records.transact(
    partition,
    async (tx) => {
      tx.delete(logins.at(partition, id));
      tx.delete(providerTokens.at(partition, id));
      return tx.get(logins.at(partition, id));
    },
    { replicate: true },
  );
  // Listed only now: no edge opens on a login that is gone, so none is missed.
  const [inbound, outbound] = await Promise.all([
    records.list(edges, partition).then((all) => all.filter(({ login }) => login === id)),
    records.list(heldEdges, partition).then((all) => all.filter(({ login }) => login === id)),
  ]);
  await records.transact(partition, async (tx) => {
    for (const edge of inbound) tx.delete(edgeRef(partition, edge));
    for (const { peer } of outbound) {
      tx.delete(heldEdges.at(partition, id, peer));
      tx.delete(leaseBooks.at(partition, id, peer));
    }
  });
  await Promise.all([announce(services, inbound), ...outbound.map((held) => closeAtHost(services, held))]);
  // The pointers lead nowhere now, and would pile up until the login's age limit.
  await Promise.all([
    ...(ended ? pointerPartitions(config, ended) : []).map((at) => records.take(loginPointers.at(at, id))),
    ...outbound.map(({ peer }) =>
      records.take(sessionPointers.at(sessionPartition(peer, keys.pairwise(peer, "login", id)))),
    ),
  ]);
}

const MOST_LOGINS = 200;

/** Keeps a user within her number of logins as she makes another, by ending those that were seen longest ago. */
export async function makeRoomForLogin(services: Services, partition: string): Promise<void> {
  const all = (await services.records.list(logins, partition)).sort((a, b) => b.seen_at - a.seen_at);
  for (const { id } of all.slice(MOST_LOGINS - 1)) await endLogin(services, partition, id);
}
