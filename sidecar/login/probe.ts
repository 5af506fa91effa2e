import { setTimeout as sleep } from "node:timers/promises";
import { z } from "zod";
import { atMost, SECOND } from "../clock.js";
import { Flights } from "../flights.js";
import { TYP } from "../keys/keys.js";
import { causeOf } from "../log.js";
import type { Services } from "../services.js";
import { kind } from "../store/records.js";
import { endLogin } from "./end.js";
import { type Login, logins, providerTokens, tokensOf } from "./logins.js";
import { PROVIDER_TIMEOUT } from "./provider.js";

const locks = kind("probe-lock", z.object({ taken_at: z.number(), ends_at: z.number() }));

/** It outlasts discovery and the grant together: a second use of a rotated refresh token would end the login. */
const LOCK_LIFETIME = 3 * PROVIDER_TIMEOUT * SECOND;

/** How long requests wait for a probe. After that they go on, and the answer binds later ones. */
const PATIENCE = 1500;

/** Asks the provider, by a refresh grant, whether she is still logged in: one at a time, across replicas. */
export class Prober {
  readonly #flights = new Flights<Login | undefined>();

  /** The login as it stands after the probe. */
  probe(services: Services, login: Login): Promise<Login | undefined> {
    return this.#flights.join(login.id, async () => {
      const { records, clock, log } = services;
      const lock = locks.at(login.partition, login.id);
      const now = clock();
      if (await records.claim(lock, { taken_at: now, ends_at: now + LOCK_LIFETIME })) {
        const done = ask(services, login)
          .then(() => records.take(lock))
          .catch((error) => log.warn({ cause: causeOf(error) }, "a probe's outcome could not be stored"));
        await atMost(PATIENCE, done);
      } else {
        for (let waited = 0; waited < PATIENCE; waited += 25) {
          const held = await records.get(lock);
          if (!held || clock() - held.taken_at > PATIENCE) break;
          await sleep(25);
        }
      }
      return records.get(logins.at(login.partition, login.id));
    });
  }
}

async function ask(services: Services, stale: Login): Promise<void> {
  const { records, keys, provider, clock, log } = services;
  const { partition, id } = stale;
  const ref = logins.at(partition, id);
  // Another replica may have probed between our read and our lock.
  if ((await records.get(ref))?.probed_at !== stale.probed_at) return;
  const tokens = await tokensOf(services, stale);
  const { refresh_token } = tokens ?? {};
  if (!tokens || refresh_token === undefined) return endLogin(services, partition, id);
  const renewed = await provider.refresh({ ...tokens, refresh_token }).catch((error) => {
    log.warn({ cause: causeOf(error) }, "the provider did not answer a probe, so the login stands");
    return tokens;
  });
  if (!renewed) return endLogin(services, partition, id);
  const sealed = await keys.seal(TYP.stored, renewed);
  await records.transact(partition, async (tx) => {
    const login = await tx.get(ref);
    if (!login) return;
    tx.put(ref, { ...login, probed_at: clock() });
    tx.put(providerTokens.at(partition, id), { sealed, ends_at: login.ends_at });
  });
}
