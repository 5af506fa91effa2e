import { readFile } from "node:fs/promises";
import { PolicyError, type Snapshot } from "./folder.js";
import { describe, problemsOf } from "./problems.js";
import { inWorkspace, type Opa } from "./workspace.js";

const SCHEMA = new URL("../../../policies/input.schema.json", import.meta.url);

/** Throws a `PolicyError` unless the modules parse, fit the input's schema, and define `deny` or `hide`. */
export async function analyse(snapshot: Snapshot): Promise<void> {
  const schema = await readFile(SCHEMA, "utf8");
  const schemas = { "input.json": schema, "present.json": withoutNull(schema) };
  const problems = await inWorkspace(snapshot.modules, (opa) => problemsIn(snapshot, opa), schemas);
  if (problems.length > 0) throw new PolicyError(problems);
}

async function problemsIn(snapshot: Snapshot, opa: Opa): Promise<string[]> {
  const check = (schema: string) =>
    opa("check", "--format", "json", "--max-errors", "100", "--schema", `../${schema}`, ".").then(problemsOf);
  // OPA takes a part that may be null for a part that may be anything, and so misses `input.user.idd`.
  // Without null it sees that, but objects to `input.user == null`: from that run, only unknown names count.
  const [faults, strict, rules] = await Promise.all([
    check("input.json"),
    check("present.json"),
    rulesOf(snapshot, opa),
  ]);
  const unknown = strict.filter(({ message }) => message.startsWith("undefined ref"));
  const problems = new Set([...faults, ...unknown].map((problem) => describe(snapshot.folder, problem)));
  if (problems.size > 0) return [...problems];
  if (!rules) return [`${snapshot.folder}: no module is in "package mauth.site"`];
  if (rules.has("deny") || rules.has("hide")) return [];
  return [`${snapshot.folder}: "package mauth.site" has neither a deny rule nor a hide rule`];
}

const withoutNull = (schema: string) =>
  JSON.stringify(JSON.parse(schema, (_, node) => (node?.anyOf?.[1]?.type === "null" ? node.anyOf[0] : node)));

interface Module {
  readonly package: { readonly path: readonly { value: unknown }[] };
  readonly rules?: readonly { head: { ref: readonly { value: unknown }[] } }[];
}

/** The names of the rules in `package mauth.site`; undefined when no module is in it. */
async function rulesOf({ modules }: Snapshot, opa: Opa): Promise<Set<unknown> | undefined> {
  let names: Set<unknown> | undefined;
  for (const [path, source] of Object.entries(modules)) {
    if (!source.includes("site")) continue;
    const parsed = await opa("parse", "--format", "json", `./${path}`);
    if (!parsed.ok) continue;
    const module: Module = JSON.parse(parsed.stdout);
    if (JSON.stringify(module.package.path.map(({ value }) => value)) !== '["data","mauth","site"]') continue;
    names ??= new Set();
    for (const rule of module.rules ?? []) names.add(rule.head.ref[0]?.value);
    // Each file costs a process, and one rule is proof enough.
    if (names.has("deny") || names.has("hide")) break;
  }
  return names;
}
