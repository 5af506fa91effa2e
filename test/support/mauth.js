import { execFile } from "node:child_process";

/** Runs the `mauth` command to its end. */
export function mauth(args, env = {}) {
  return new Promise((resolve) => {
    execFile(
      process.execPath,
      ["dist/sidecar/cli/main.js", ...args],
      { env: { ...process.env, ...env } },
      (error, stdout, stderr) => resolve({ status: error?.code ?? 0, stdout, stderr }),
    );
  });
}
