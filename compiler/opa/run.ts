import { execFile } from "node:child_process";
import { OpaError } from "./error.js";

/** Runs `opa` and gives its output. A failure or a timeout is an OpaError that holds what `opa` said. */
export function runOpa(
  path: string,
  args: readonly string[],
  { cwd, timeoutMs }: { cwd?: string; timeoutMs: number },
): Promise<string> {
  // `opa` reads its flags from OPA_* too, which would change a module without changing its hash.
  const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith("OPA_")));
  const options = { cwd, env, timeout: timeoutMs, killSignal: "SIGKILL", windowsHide: true } as const;
  return new Promise((resolve, reject) => {
    execFile(path, args, options, (error, stdout, stderr) => {
      if (!error) return resolve(stdout);
      const said = `${stdout}\n${stderr}`.trim() || `it ended with ${error.code ?? error.signal}`;
      const cause = error.killed ? `it did not finish in ${timeoutMs / 1000} s` : said;
      reject(new OpaError(`opa ${args[0]} failed: ${cause}`));
    });
  });
}
