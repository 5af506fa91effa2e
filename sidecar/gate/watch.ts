import type { ServerResponse } from "node:http";
import type { Services } from "../services.js";
import { loggable, refusalOf } from "../web/failure.js";
import { judge, type Permit } from "./decide.js";
import { Refusal } from "./refusal.js";
import { loadState } from "./state.js";

const EVERY = 1000;

/** A response that is under way. */
export interface Watched {
  readonly response: ServerResponse;
  readonly permit: Permit;
  due: boolean;
  /** Its place in the list. */
  index: number;
}

/** Decides open streams again every second or two, and cuts them when the answer is no. */
export class Watch {
  // Every request passes through. A Map's old tables would keep each one alive past the next collection.
  readonly #open: Watched[] = [];
  readonly #timer = setInterval(() => this.#tick(), EVERY).unref();

  constructor(private readonly services: Services) {}

  add(response: ServerResponse, permit: Permit): Watched {
    const watched = { response, permit, due: false, index: this.#open.length };
    this.#open.push(watched);
    return watched;
  }

  /** False if it had been removed before. */
  remove(watched: Watched): boolean {
    if (this.#open[watched.index] !== watched) return false;
    const last = this.#open.at(-1) as Watched;
    last.index = watched.index;
    this.#open[last.index] = last;
    this.#open.pop();
    return true;
  }

  close(): void {
    clearInterval(this.#timer);
  }

  #tick(): void {
    for (const watched of this.#open) {
      // A stream is due at every other tick, so an ordinary request is gone before its first.
      watched.due = !watched.due;
      if (watched.due) continue;
      this.#decideAgain(watched.permit).catch((error) => {
        if (!this.remove(watched)) return;
        const { item, right } = watched.permit.target.place;
        this.services.log.info({ item, right, ...loggable(refusalOf(error)) }, "an open stream was cut");
        watched.response.destroy();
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
