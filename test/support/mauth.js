import { execFile } from "node:child_process";
import { fileURLToPath } from "node:url";

/** The script of the `mauth` command. */
export const CLI = fileURLToPath(new URL("../../dist/sidecar/cli/main.js", import.meta.url));

/** Runs the `mauth` command to its end. */
export function mauth(args, env = {}, { cwd, input } = {}) {
  return new Promise((resolve) => {
    const options = { cwd, env: { ...process.env, ...env } };
    execFile(process.execPath, [CLI, ...args], options, (error, stdout, stderr) =>
      resolve({ status: error?.code ?? 0, stdout, stderr }),
    ).stdin.end(input);
  });
}
