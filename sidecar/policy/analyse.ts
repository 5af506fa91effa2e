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
  if (rules.length === 0)
    return [`${snapshot.folder}: "package mauth.site" has neither a deny rule nor a hide rule`];
  // `deny[message] if` looks like the older syntax for a set. It would pass most tests, and deny every request.
  return rules
    .filter(({ head }) => head.ref.length > 1 && head.value)
    .map(({ head, location }) => {
      const name = head.ref[0]?.value;
      const message = `this makes ${name} an object: write \`${name} contains ... if\` to make it a set`;
      return describe(snapshot.folder, { message, location });
    });
}

const withoutNull = (schema: string) =>
  JSON.stringify(JSON.parse(schema, (_, node) => (node?.anyOf?.[1]?.type === "null" ? node.anyOf[0] : node)));

type Terms = readonly { readonly value: unknown }[];

interface Rule {
  readonly head: { readonly ref: Terms; readonly value?: unknown };
  readonly location: { readonly file: string; readonly row: number };
}

/** The `deny` and `hide` rules of `package mauth.site`; undefined when no module is in it. */
async function rulesOf({ modules }: Snapshot, opa: Opa): Promise<Rule[] | undefined> {
  let found: Rule[] | undefined;
  for (const [path, source] of Object.entries(modules)) {
    // Each file costs a process. One rule of a name tells of all, since `opa check` makes them agree in kind.
    const wanted = ["deny", "hide"].filter((name) => !found?.some(({ head }) => head.ref[0]?.value === name));
    if (!source.includes("site") || (found && !wanted.some((name) => source.includes(name)))) continue;
    const parsed = await opa("parse", "--format", "json", "--json-include", "locations", `./${path}`);
    if (!parsed.ok) continue;
    const module: { package: { path: Terms }; rules?: Rule[] } = JSON.parse(parsed.stdout);
    if (JSON.stringify(module.package.path.map(({ value }) => value)) !== '["data","mauth","site"]') continue;
    found ??= [];
    found.push(...(module.rules ?? []).filter(({ head }) => wanted.includes(head.ref[0]?.value as string)));
  }
  return found;
}
