import { LRUCache } from "lru-cache";
import type { Adapter, AdapterPayload } from "oidc-provider";

/** The records of one model (sessions, codes, grants...). The provider checks their expiry itself. */
class Table implements Adapter {
  readonly #records = new LRUCache<string, AdapterPayload>({ max: 10_000 });

  async upsert(id: string, payload: AdapterPayload) {
    this.#records.set(id, structuredClone(payload));
  }

  async find(id: string) {
    return structuredClone(this.#records.get(id));
  }

  async findByUid(uid: string) {
    return structuredClone(this.#records.find((record) => record.uid === uid));
  }

  async findByUserCode(userCode: string) {
    return structuredClone(this.#records.find((record) => record.userCode === userCode));
  }

  async consume(id: string) {
    const record = this.#records.get(id);
    if (record) record.consumed = Math.floor(Date.now() / 1000);
  }

  async destroy(id: string) {
    this.#records.delete(id);
  }

  async revokeByGrantId(grantId: string) {
    this.destroyWhere((record) => record.grantId === grantId);
  }

  destroyWhere(matches: (record: AdapterPayload) => boolean) {
    for (const [id, record] of [...this.#records]) if (matches(record)) this.#records.delete(id);
  }
}

/** Bounded storage in memory for one provider. The library's own is shared by the whole process. */
export function createStorage(): (model: string) => Table {
  const tables = new Map<string, Table>();
  return (model) => {
    const table = tables.get(model) ?? new Table();
    tables.set(model, table);
    return table;
  };
}
