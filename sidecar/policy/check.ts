import { compile } from "./compile.js";
import { PolicyError, readFolder } from "./folder.js";

/** Everything that would keep this folder from loading, each as `file:line: message`. None: it loads. */
export async function checkPolicies(folder: string): Promise<string[]> {
  try {
    await compile(await readFolder(folder));
    return [];
  } catch (error) {
    if (error instanceof PolicyError) return [...error.problems];
    throw error;
  }
}
