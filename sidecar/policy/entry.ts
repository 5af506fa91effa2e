import { buildWasm } from "../../compiler/opa/build.js";
import type { Files } from "./folder.js";

// Some built-ins are compiled into the module, and there they stray from `opa eval`: an empty pattern sends
// `replace` and `strings.replace_n` into an endless loop and gives `indexof` a value, and `concat`
// does not sort a set. `with` puts these in their place for the whole evaluation.
const CORRECTIONS = `
replace_as_opa(text, old, new) := replace(text, old, new) if {
	old != ""
} else := concat(new, array.concat(array.concat([""], split(text, "")), [""])) if old == ""

replace_n_as_opa(patterns, text) := strings.replace_n(patterns, text) if not "" in object.keys(patterns)

# Two values are an error, which denies.
replace_n_as_opa(patterns, _) := outcome if {
	"" in object.keys(patterns)
	some outcome in ["an empty pattern", "is not supported"]
}

concat_as_opa(separator, parts) := concat(separator, sort(parts)) if {
	is_set(parts)
} else := concat(separator, parts)

indexof_as_opa(text, part) := indexof(text, part) if part != ""
`;

const CORRECTED = [
  "with replace as replace_as_opa",
  "with strings.replace_n as replace_n_as_opa",
  "with concat as concat_as_opa",
  "with indexof as indexof_as_opa",
].join(" ");

/** The entrypoint of the query at this index. */
export const entrypointOf = (index: number): string => `mauth_entry/query_${index}`;

/** An entrypoint's value: for each reference in its query, one pair, or none where that is undefined. */
export type Answer = [isSet: boolean, value: unknown][][];

/**
 * Builds the modules with an entrypoint for each query, which is a list of references such as `data.a.b`.
 * JSON cannot tell a set from an array, nor carry an absent rule, so the `Answer` says which it was.
 */
export function buildQueries(modules: Files, queries: readonly (readonly string[])[]): Promise<Uint8Array> {
  const rules = queries.map((references, index) => {
    const answers = references.map((reference) => `[[is_set(value), value] | value := ${reference}]`);
    return `query_${index} := answer if answer := [${answers.join(", ")}] ${CORRECTED}\n`;
  });
  const entry = ["package mauth_entry", "import rego.v1", ...rules, CORRECTIONS].join("\n");
  const theirs = Object.entries(modules).map(([path, source]) => [`policies/${path}`, source]);
  return buildWasm({
    files: { "entry.rego": entry, ...Object.fromEntries(theirs) },
    entrypoints: queries.map((_, index) => entrypointOf(index)),
  });
}
