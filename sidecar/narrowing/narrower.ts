import type { PackedList } from "../base/packed-list.js";
import { type ArrivingBody, type Body, decompressed } from "./body.js";
import { Engine } from "./engine.js";
import type { FacetTally } from "./facet-tally.js";
import { type Job, Load, SMALL } from "./load.js";
import type { Plan, Source } from "./plan.js";
import { type ListedRecord, ListingFilter, RecordFilter, type Report } from "./record-filter.js";
import { TURN_MS, WorkQueue } from "./work.js";

export type { Body, ListedRecord };

/** What is released, always in UTF-8 and uncompressed. */
export interface Narrowed {
  readonly bytes: Uint8Array;
  readonly contentType: string;
  readonly report: Report;
}

/** The records of a list that have a readable id, in order. */
export interface Listing {
  readonly records: PackedList<ListedRecord>;
  /** One for each of `records.facets`, over all records. */
  readonly tallies: readonly FacetTally[];
  readonly report: Report;
}

/** How many bytes a reader is given at once: as many as take it about a turn, within these bounds. */
const SLICE = { least: 4 * 1024, most: 64 * 1024 };

/**
 * Narrows bodies as they arrive, without holding up other requests. Whatever it cannot narrow rejects with
 * `CannotNarrow`, and what it has no room for with the refusal `busy`.
 */
export class Narrower {
  readonly load: Load;
  /** For bodies that are read whole. A small one never waits for a large one. */
  readonly #queues = { small: new WorkQueue(), large: new WorkQueue() };

  /** `maxBody` is in bytes, and holds before and after decompression. */
  constructor(private readonly maxBody: number) {
    this.load = new Load(maxBody);
  }

  /**
   * What the plan releases of the body. Undefined when the body is one record, and that record is excluded; the
   * filter's report may then say why.
   */
  async narrow(
    body: Body | ArrivingBody,
    plan: Plan,
    filter = new RecordFilter(plan),
  ): Promise<Narrowed | undefined> {
    const engine = new Engine(body.contentType, plan, filter);
    const bytes = await this.#read(body, engine);
    return bytes && { bytes, contentType: `${engine.type.essence}; charset=utf-8`, report: filter.report };
  }

  /** `accepts` is asked once for each record that has an id, in order, whether to list it. */
  async list(
    body: Body | ArrivingBody,
    source: Source,
    accepts: (id: string) => boolean = () => true,
  ): Promise<Listing> {
    const filter = new ListingFilter(source, accepts);
    await this.#read(body, new Engine(body.contentType, source, filter));
    return { records: filter.listed, tallies: filter.tallies, report: filter.report };
  }

  async #read(body: Body | ArrivingBody, engine: Engine): Promise<Buffer | undefined> {
    const job = this.load.admit("length" in body ? body.length : undefined);
    try {
      // Most bodies are short and all here, and iterating would take longer than reading them.
      const isShort = "bytes" in body && body.bytes.length <= Math.min(SLICE.most, this.maxBody);
      if (isShort && !body.contentEncoding) engine.write(body.bytes);
      else await this.#readInSlices(body, engine, job);
      const work = engine.finish();
      if (work) await this.#queues[engine.held > SMALL ? "large" : "small"].run(work);
      return engine.end();
    } finally {
      job.end();
    }
  }

  async #readInSlices(body: Body | ArrivingBody, engine: Engine, job: Job): Promise<void> {
    // A body that may be short starts with the most, since each slice has its cost.
    let size = job.isLarge ? SLICE.least : SLICE.most;
    for await (const chunk of decompressed(body, this.maxBody)) {
      for (let start = 0; start < chunk.length; ) {
        while (job.mustWait) await job.nextTurn();
        const slice = chunk.subarray(start, start + size);
        const began = performance.now();
        engine.write(slice);
        const ms = performance.now() - began;
        job.account(slice.length, engine.held, ms);
        start += slice.length;
        if (ms > TURN_MS) size = Math.max(SLICE.least, size / 2);
        else if (ms < TURN_MS / 2) size = Math.min(SLICE.most, size * 2);
      }
    }
  }
}
