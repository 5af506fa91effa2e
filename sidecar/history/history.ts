import { z } from "zod";
import { type Clock, DAY } from "../clock.js";
import { causeOf, type Log } from "../log.js";
import { partitionOf } from "../login/logins.js";
import { FORMAT, parseRecord } from "../store/records.js";
import type { Store } from "../store/store.js";

export const Entry = z.object({
  event: z.enum(["released", "refused", "granted", "declined", "narrowed", "revoked"]),
  requester: z.string(),
  item: z.string().optional(),
  right: z.string().optional(),
  /** The record that the request named. */
  record: z.string().optional(),
  /** The refusal's code. */
  code: z.string().optional(),
  /** When it last happened, and how often within that second. */
  at: z.number(),
  count: z.number(),
});
export type Entry = z.infer<typeof Entry>;
export type Event = Omit<Entry, "at" | "count">;

/** How much of a user's history is kept. */
export const HISTORY_BOUNDS = { cap: 1000, ttl: 90 * DAY };

/** How long an entry may wait in a replica before it is written. */
export const FLUSH_EVERY = 1000;
/** Past this many different entries in one second, a user's further ones lose their record ids and so merge. */
const MOST_DETAILED = 20;

/** Who read or was refused what, and when. It is written once a second, off the request's path. */
export class History {
  #pending = new Map<string, Map<string, Entry>>();
  #writing: Promise<unknown> = Promise.resolve();
  readonly #timer = setInterval(() => void this.flush(), FLUSH_EVERY).unref();

  constructor(
    private readonly store: Store,
    private readonly clock: Clock,
    private readonly log: Log,
  ) {}

  note(user: string, event: Event): void {
    let entries = this.#pending.get(user);
    if (!entries) {
      entries = new Map();
      this.#pending.set(user, entries);
    }
    const record = entries.size < MOST_DETAILED ? event.record?.slice(0, 256) : undefined;
    const key = `${event.event} ${event.requester} ${event.item} ${event.right} ${event.code} ${record}`;
    const entry = entries.get(key);
    if (entry) {
      entry.at = this.clock();
      entry.count++;
    } else entries.set(key, { ...event, record, at: this.clock(), count: 1 });
  }

  /** Her history, newest first, with all that this process has noted. */
  async of(user: string): Promise<Entry[]> {
    await this.flush();
    const texts = await this.store.journal(partitionOf(user));
    return texts.map((text) => parseRecord("history", Entry, text)).sort((a, b) => b.at - a.at);
  }

  /** Writes what is pending. While the store is out, that is lost, and the log says so. */
  async flush(): Promise<void> {
    const pending = this.#pending;
    this.#pending = new Map();
    const writes = [...pending].map(([user, entries]) => {
      const texts = [...entries.values()].map((entry) => JSON.stringify({ v: FORMAT, ...entry }));
      return this.store.append(partitionOf(user), texts, HISTORY_BOUNDS);
    });
    const written = Promise.all(writes).catch((error) =>
      this.log.warn({ cause: causeOf(error) }, "history was lost"),
    );
    this.#writing = Promise.all([this.#writing, written]).then(() => undefined);
    await this.#writing;
  }

  close(): Promise<void> {
    clearInterval(this.#timer);
    return this.flush();
  }
}
