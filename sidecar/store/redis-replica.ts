import type { Redis } from "ioredis";

/** Short enough that a commit may sit behind two of these waits, make its own, and still meet its deadline. */
const WAIT = 400;

/** For each connection, its latest WAIT, and the one that will follow for those who came too late for it. */
const rounds = new WeakMap<Redis, { latest: Promise<unknown>; next?: Promise<boolean> | undefined }>();

/**
 * Waits until a replica has all that this connection wrote. False when there is a replica and none confirmed in
 * time. WAIT holds up its connection, so callers share one rather than queue for their own.
 */
export function reachReplica(master: Redis): Promise<boolean> {
  const round = rounds.get(master) ?? { latest: Promise.resolve() };
  rounds.set(master, round);
  if (round.next) return round.next;
  const next = round.latest.then(() => {
    round.next = undefined;
    return confirm(master);
  });
  round.next = next;
  // Those who await `next` hear of its failure; the round after it needs only its end.
  round.latest = next.catch(() => undefined);
  return next;
}

async function confirm(master: Redis): Promise<boolean> {
  if (/^connected_slaves:0\b/m.test(await master.info("replication"))) return true;
  return (await master.wait(1, WAIT)) > 0;
}
