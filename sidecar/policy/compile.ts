import { buildWasm, hashOf } from "../../compiler/opa/build.js";
import { analyse } from "./analyse.js";
import { loadData } from "./data.js";
import { Engine } from "./engine.js";
import { type Files, PolicyError, type Snapshot } from "./folder.js";
import { inputWriter, type SiteInput } from "./input.js";
import { describe } from "./problems.js";

/** What a site policy says of a request. It is refused if `deny` has a message, as it has whenever `error` is set. */
export interface SiteVerdict {
  readonly deny: string[];
  readonly hide: string[];
  /** Why there was no proper answer. For the log, not for the caller. */
  readonly error?: string;
}

/** One version of a policy folder, ready to decide. */
export interface Compiled {
  readonly hash: string;
  /** Absent for an empty policy. */
  readonly engine?: Engine;
  evaluate(input: SiteInput): SiteVerdict;
}

const ENTRYPOINT = "mauth_entry/verdict";

// JSON cannot tell a set from an array, nor carry an absent rule, so Rego says which it was.
const ENTRY = `package mauth_entry

import rego.v1

verdict := {
	"deny": [[is_set(value), value] | value := data.mauth.site.deny],
	"hide": [[is_set(value), value] | value := data.mauth.site.hide],
}
`;

type Answer = Record<"deny" | "hide", [isSet: boolean, value: unknown[]][]>;

/** Builds modules together with one of Mauth's own, whose file name cannot collide with theirs. */
export function buildWith(entry: string, modules: Files, entrypoints: string[]): Promise<Uint8Array> {
  const theirs = Object.entries(modules).map(([path, source]) => [`site/${path}`, source]);
  return buildWasm({ files: { "entry.rego": entry, ...Object.fromEntries(theirs) }, entrypoints });
}

/** Names what decides: the modules and the data, but not the tests. */
export const hashOfSnapshot = ({ modules, data }: Snapshot): string =>
  hashOf({ files: { ...modules, ...data }, entrypoints: [ENTRYPOINT] });

/** Checks and builds a folder's live modules, or throws a `PolicyError`. */
export async function compile(snapshot: Snapshot): Promise<Compiled> {
  const { modules, tests } = snapshot;
  const hash = hashOfSnapshot(snapshot);
  if (Object.keys({ ...modules, ...tests }).length === 0) {
    await loadData(snapshot);
    return { hash, evaluate: () => ({ deny: [], hide: [] }) };
  }
  // All at once, for a quick reload; but the analysis explains a fault best, so its word comes first.
  const steps = [analyse(snapshot), loadData(snapshot), buildWith(ENTRY, modules, [ENTRYPOINT])] as const;
  for (const step of await Promise.allSettled(steps)) if (step.status === "rejected") throw step.reason;
  const [, data, wasm] = await Promise.all(steps);

  const engine = await Engine.create(wasm, data);
  const missing = engine.missingBuiltins.flatMap((name) => callsOf(name, snapshot));
  if (missing.length > 0) throw new PolicyError(missing);

  const write = inputWriter(Object.values(modules));
  function evaluate(input: SiteInput): SiteVerdict {
    try {
      const answer = engine.evaluate(ENTRYPOINT, write(input), input.now) as Answer;
      return { deny: stringsOf(answer, "deny"), hide: stringsOf(answer, "hide") };
    } catch (error) {
      return { deny: ["The site policy could not be evaluated"], hide: [], error: (error as Error).message };
    }
  }
  return { hash, engine, evaluate };
}

function stringsOf(answer: Answer, rule: keyof Answer): string[] {
  const [isSet, value] = answer[rule][0] ?? [true, []];
  if (isSet && value.every((member) => typeof member === "string")) return value.sort();
  throw new Error(`${rule} is not a set of strings: write it as \`${rule} contains "..." if ...\``);
}

/** A problem for each line that calls a missing built-in. */
function callsOf(name: string, { folder, modules }: Snapshot): string[] {
  const message = `the built-in ${name} is not available to site policies`;
  const call = new RegExp(`^[^#]*(?<![\\w.])${name.replaceAll(".", "\\.")}\\(`);
  const calls = Object.entries(modules).flatMap(([file, source]) =>
    source
      .split("\n")
      .flatMap((line, i) => (call.test(line) ? [{ message, location: { file, row: i + 1 } }] : [])),
  );
  return (calls.length > 0 ? calls : [{ message }]).map((problem) => describe(folder, problem));
}
