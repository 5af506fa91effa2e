import type { ServerResponse } from "node:http";
import type { Services } from "../services.js";
import { loggable, refusalOf } from "../web/failure.js";
import { judge, type Permit } from "./decide.js";
import { Refusal } from "./refusal.js";
import { loadState } from "./state.js";

const EVERY = 1000;

/** Decides open streams again every second or two, and cuts them when the answer is no. */
export class Watch {
  readonly #open = new Map<ServerResponse, { permit: Permit; due: boolean }>();
  readonly #timer = setInterval(() => this.#tick(), EVERY).unref();

  constructor(private readonly services: Services) {}

  add(response: ServerResponse, permit: Permit): void {
    this.#open.set(response, { permit, due: false });
  }

  remove(response: ServerResponse): void {
    this.#open.delete(response);
  }

  close(): void {
    clearInterval(this.#timer);
  }

  #tick(): void {
    for (const [response, entry] of this.#open) {
      // A stream is due at every other tick, so an ordinary request is gone before its first.
      entry.due = !entry.due;
      if (entry.due) continue;
      this.#decideAgain(entry.permit).catch((error) => {
        if (!this.#open.delete(response)) return;
        const { item, right } = entry.permit.target.place;
        this.services.log.info({ item, right, ...loggable(refusalOf(error)) }, "an open stream was cut");
        response.destroy();
      });
    }
  }

  async #decideAgain(permit: Permit): Promise<void> {
    const { services } = this;
    const now = await loadState(services, permit.caller, permit.target);
    // A public route needs no login, but the app was told of this one.
    if (permit.target.place.open && permit.state.login && !now.login) throw new Refusal("login_required");
    // The uses that this request took, here and further down, do not count against it.
    const spent = now.breaks.filter(({ reason }) => reason === "use_limit_reached");
    const leases = {
      ...now.leases,
      ...Object.fromEntries(spent.map(({ key }) => [key, Number.MAX_SAFE_INTEGER])),
    };
    const again = await judge(services, { ...permit, state: { ...now, leases, uses: 0 } }, permit.write);
    // What is already flowing cannot be narrowed afterwards.
    if (
      JSON.stringify(again.plan) !== JSON.stringify(permit.plan) ||
      now.ids?.size !== permit.state.ids?.size
    ) {
      throw new Refusal("consent_required");
    }
  }
}
