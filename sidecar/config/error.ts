/** A config cannot be used. The message has a line for each problem, and holds no secret. */
export class ConfigError extends Error {
  override readonly name = "ConfigError";
}

/** The keys and list positions that lead to a value. */
export type Path = readonly PropertyKey[];

/** What is wrong with one value, then the remedy. It never quotes a value that could be a secret. */
export interface Problem {
  readonly path: Path;
  readonly message: string;
}

/** Lists the problems in the order of the file, each as `file:line: key: message`. */
export function configError(file: string, problems: readonly (Problem & { line: number })[]): ConfigError {
  const lines = problems
    .toSorted((a, b) => a.line - b.line)
    .map(({ line, path, message }) => `${file}:${line}: ${path.length ? `${keyOf(path)}: ` : ""}${message}`);
  return new ConfigError([...new Set(lines)].join("\n"));
}

/** A path as the docs spell it: `items.notes.rights.read[0]`. */
export function keyOf(path: Path): string {
  const spell = (key: string) => (/^[\w@$-]+$/.test(key) ? key : JSON.stringify(key));
  return path
    .map((key, at) => (typeof key === "number" ? `[${key}]` : `${at ? "." : ""}${spell(String(key))}`))
    .join("");
}
