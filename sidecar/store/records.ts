import { setTimeout as sleep } from "node:timers/promises";
import { LRUCache } from "lru-cache";
import type { z } from "zod";
import type { Clock } from "../base/clock.js";
import { type Fingerprint, fingerprintOf, matches } from "../base/fingerprint.js";
import { type Store, StoreUnavailable, type Write } from "./store.js";

/** The format that this release writes. Every record carries it as `v`. */
export const FORMAT = 1;

/** Where one record is, and what it must look like. */
export interface Ref<T> {
  readonly partition: string;
  readonly name: string;
  /** Absent for a counter, which is bare digits. */
  readonly schema?: z.ZodType<T>;
  /** The partition and the name in one. A ref that is used again finds its parsed record by this at less cost. */
  readonly key?: string;
}

/** A kind of record. One with an `ends_at` is absent from that instant on, and the store then forgets it. */
export interface Kind<T> {
  readonly prefix: string;
  readonly schema: z.ZodType<T>;
  at(partition: string, ...id: readonly string[]): Ref<T>;
}

export function kind<T extends object>(name: string, schema: z.ZodType<T>): Kind<T> {
  const prefix = `${name}:`;
  const at = (partition: string, ...id: readonly string[]): Ref<T> => {
    const name = prefix + id.join(":");
    return { partition, name, schema, key: partition + name };
  };
  return { prefix, schema, at };
}

/** Reads and writes within one partition that take effect together, and only if nothing read has changed. */
export interface Transaction {
  get<T>(ref: Ref<T>): Promise<T | undefined>;
  put<T extends object>(ref: Ref<T>, value: T): void;
  delete(ref: Ref<unknown>): void;
}

/** A record that this release cannot read. It counts as an outage, never as absent. */
export class UnreadableRecord extends StoreUnavailable {}

type Found<Refs> = {
  -readonly [K in keyof Refs]: Refs[K] extends Ref<infer T> | undefined ? T | undefined : never;
};

const ATTEMPTS = 50;

/** Typed records over a store. Values are shared between readers: never change one. */
export class Records {
  // Only the parsing is remembered: the text is read from the store every time, and compared.
  readonly #parsed = new LRUCache<string, Fingerprint & { value: unknown }>({ maxSize: 24_000_000 });

  #begun: { readonly refs: object; readonly found: Promise<unknown> } | undefined;

  constructor(
    readonly store: Store,
    readonly clock: Clock,
  ) {}

  async get<T>(ref: Ref<T>): Promise<T | undefined> {
    const [text] = await this.store.read(ref.partition, [ref.name]);
    return this.#decode(ref, text);
  }

  /**
   * Several records of one partition, in one round trip. A missing ref gives `undefined`. Calls in a row with the same
   * list share a read, within one run of promise callbacks: no request arrives, and no write is acknowledged, during one.
   */
  getAll<const Refs extends readonly (Ref<unknown> | undefined)[]>(
    partition: string,
    refs: Refs,
  ): Promise<Found<Refs>> {
    if (this.#begun?.refs === refs) return this.#begun.found as Promise<Found<Refs>>;
    if (!this.#begun) void Promise.resolve().then(() => (this.#begun = undefined));
    const names = refs.includes(undefined)
      ? refs.flatMap((ref) => ref?.name ?? [])
      : refs.map((ref) => ref?.name);
    const found = this.store.read(partition, names as string[]).then((texts) => {
      const now = this.clock();
      let next = 0;
      return refs.map((ref) => ref && this.#decode(ref, texts[next++], now)) as Found<Refs>;
    });
    this.#begun = { refs, found };
    return found;
  }

  /** A partition's records of one kind. */
  async list<T>({ prefix, schema }: Kind<T>, partition: string): Promise<T[]> {
    const texts = await this.store.list(partition, prefix);
    return [...texts].flatMap(([name, text]) => this.#decode({ partition, name, schema }, text) ?? []);
  }

  /** Deletes a partition's records of one kind, but for the `most` that end last. */
  async trim({ prefix, schema }: Kind<{ ends_at: number }>, partition: string, most: number): Promise<void> {
    const texts = await this.store.list(partition, prefix);
    if (texts.size <= most) return;
    const writes = [...texts]
      .map(([name, text]) => ({ name, end: this.#decode({ partition, name, schema }, text)?.ends_at ?? 0 }))
      .sort((a, b) => b.end - a.end)
      .slice(most)
      .map(({ name }) => ({ name, value: undefined }));
    await this.store.commit(partition, { writes });
  }

  put<T extends object>(ref: Ref<T>, value: T): Promise<void> {
    return this.transact(ref.partition, async (tx) => tx.put(ref, value));
  }

  /** Writes the record unless there is one. Of several callers at once, one gets true. */
  claim<T extends object>(ref: Ref<T>, value: T): Promise<boolean> {
    return this.transact(ref.partition, async (tx) => {
      if (await tx.get(ref)) return false;
      tx.put(ref, value);
      return true;
    });
  }

  /** Reads the record and deletes it. Of several callers at once, one gets it. */
  take<T>(ref: Ref<T>): Promise<T | undefined> {
    return this.transact(ref.partition, async (tx) => {
      const value = await tx.get(ref);
      if (value) tx.delete(ref);
      return value;
    });
  }

  /** Runs `work`, again from the start whenever another writer got in between. So `work` has no other effects. */
  async transact<R>(
    partition: string,
    work: (tx: Transaction) => Promise<R>,
    { replicate = false }: { replicate?: boolean } = {},
  ): Promise<R> {
    for (let attempt = 1; attempt <= ATTEMPTS; attempt++) {
      const seen = new Map<string, string | undefined>();
      const writes = new Map<string, Write>();
      const result = await work({
        get: async (ref) => {
          if (!seen.has(ref.name)) seen.set(ref.name, (await this.store.read(partition, [ref.name]))[0]);
          return this.#decode(ref, seen.get(ref.name));
        },
        put: ({ name }, value) => writes.set(name, { name, ...this.#encode(value) }),
        delete: ({ name }) => writes.set(name, { name, value: undefined }),
      });
      if (writes.size === 0) return result;
      const change = { expect: [...seen], writes: [...writes.values()], replicate };
      if (await this.store.commit(partition, change)) return result;
      await sleep(Math.random() * attempt);
    }
    throw new StoreUnavailable(`a write lost ${ATTEMPTS} races in a row`);
  }

  #encode(value: object): Omit<Write, "name"> {
    const end = endOf(value);
    return {
      value: JSON.stringify({ v: FORMAT, ...value }),
      ttl: end === undefined ? undefined : Math.max(1, Math.ceil(end - this.clock())),
    };
  }

  #decode<T>(ref: Ref<T>, text: string | undefined, now = this.clock()): T | undefined {
    if (text === undefined) return undefined;
    if (!ref.schema) return Number(text) as T;
    const key = ref.key ?? ref.partition + ref.name;
    let parsed = this.#parsed.get(key);
    if (!parsed || !matches(parsed, text)) {
      const { print, hashed } = fingerprintOf(text, this.#parsed.size);
      parsed = { print, hashed, value: parseRecord(ref.name, ref.schema, text) };
      this.#parsed.set(key, parsed, { size: text.length + 200 });
    }
    const end = endOf(parsed.value as object);
    return end !== undefined && end <= now ? undefined : (parsed.value as T);
  }
}

const endOf = (value: object): number | undefined => (value as { ends_at?: number }).ends_at;

/** One stored text as a value of its schema, or an `UnreadableRecord`. */
export function parseRecord<T>(name: string, schema: z.ZodType<T>, text: string): T {
  const what = `a record of kind "${name.split(":")[0]}"`;
  let json: { v?: unknown } | null;
  try {
    json = JSON.parse(text);
  } catch {
    throw new UnreadableRecord(`${what} is not JSON`);
  }
  if (typeof json?.v === "number" && json.v > FORMAT) {
    throw new UnreadableRecord(
      `${what} has format ${json.v}, and this release reads ${FORMAT}. Upgrade Mauth.`,
    );
  }
  const parsed = schema.safeParse(json);
  if (!parsed.success)
    throw new UnreadableRecord(`${what} is damaged at "${parsed.error.issues[0]?.path.join(".")}"`);
  return parsed.data;
}
