import { PolicyError, type Snapshot } from "./folder.js";
import { describe, type OpaProblem, problemsOf } from "./problems.js";
import { inWorkspace } from "./workspace.js";

/**
 * The `data` document as JSON text. `opa` itself reads the files, so they are placed and merged as in
 * `opa test`, and YAML means what it means there (`no` is false).
 */
export async function loadData({ folder, data }: Snapshot): Promise<string> {
  if (Object.keys(data).length === 0) return "{}";
  return inWorkspace(data, async (opa) => {
    const loaded = await opa("eval", "--format", "raw", "--data", ".", "data");
    if (loaded.ok) return loaded.stdout;
    const problems = problemsOf(await opa("eval", "--format", "json", "--data", ".", "data"));
    throw new PolicyError(problems.map((problem) => describe(folder, locate(problem, data))));
  });
}

/** `opa` names a data file only within its message, and gives no line for JSON. */
function locate(problem: OpaProblem, data: Snapshot["data"]): OpaProblem {
  const [file, text] = Object.entries(data).find(([path]) => problem.message.startsWith(`${path}: `)) ?? [];
  if (file === undefined || text === undefined) return problem;
  const message = problem.message.slice(file.length + 2);
  const row = file.endsWith(".json") ? brokenLine(text) : Number(/line (\d+)/.exec(message)?.[1] ?? 1);
  return {
    message: message === "merge error" ? "it sets a key that another data file sets too" : message,
    location: { file, row },
  };
}

/** The first line after which the text can no longer become JSON; 1 if it is JSON. */
function brokenLine(json: string): number {
  const lines = json.trimEnd().split("\n");
  if (!syntaxError(json)) return 1;
  let [low, high] = [1, lines.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    const start = `${lines.slice(0, middle).join("\n")}\n`;
    const error = syntaxError(start);
    const onlyUnfinished =
      !error || error.includes("end of JSON") || error.includes(`position ${start.length}`);
    if (onlyUnfinished) low = middle + 1;
    else high = middle;
  }
  return low;
}

function syntaxError(json: string): string | undefined {
  try {
    JSON.parse(json);
    return undefined;
  } catch (error) {
    return (error as Error).message;
  }
}
