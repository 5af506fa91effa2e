import { spawn } from "node:child_process";
import { closeSync, openSync, readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { request } from "undici";

const cli = fileURLToPath(new URL("../../sidecar/cli/main.js", import.meta.url));
const startLimit = 60_000;
const stopLimit = 5_000;

export interface SidecarOptions {
  readonly id: string;
  readonly url: string;
  readonly configFile: string;
  readonly logFile: string;
  readonly env: Readonly<Record<string, string>>;
}

export interface Sidecar {
  /** Resolves when the process has ended, to an error that says how and quotes its last lines. */
  readonly ended: Promise<Error>;
  /** Resolves when the manifest is served. Rejects if the process ends first, or takes a minute. */
  ready(signal?: AbortSignal): Promise<void>;
  stop(): Promise<void>;
}

/** Runs `mauth serve` as a child process that cannot outlive this one. */
export function spawnSidecar({ id, url, configFile, logFile, env }: SidecarOptions): Sidecar {
  const output = openSync(logFile, "a");
  const child = spawn(process.execPath, [cli, "serve", "-c", configFile], {
    env: { ...process.env, ...env },
    // `serve` exits when the IPC channel closes, which even a SIGKILL of this process brings about.
    stdio: ["ignore", output, output, "ipc"],
    // A group of its own: Ctrl-C would otherwise end it before the demo knows that it is stopping.
    detached: process.platform !== "win32",
  });
  closeSync(output);

  const failure = (what: string) => new Error(`The sidecar of ${id} ${what}.${lastLines(logFile)}`);
  let death: Error | undefined;
  const ended = new Promise<string>((resolve) => {
    child.on("error", (error) => resolve(`could not run: ${error.message}`));
    child.on("exit", (code, signal) =>
      resolve(signal ? `was ended by ${signal}` : `exited with code ${code}`),
    );
  }).then((what) => {
    death = failure(what);
    return death;
  });

  return {
    ended,
    async ready(signal) {
      const deadline = Date.now() + startLimit;
      while (!(await answers(`${url}/.well-known/mauth`))) {
        signal?.throwIfAborted();
        if (death) throw death;
        if (Date.now() > deadline) throw failure(`did not answer within ${startLimit / 1000} seconds`);
        await sleep(100);
      }
    },
    async stop() {
      child.kill("SIGTERM");
      const timer = setTimeout(() => child.kill("SIGKILL"), stopLimit);
      await ended;
      clearTimeout(timer);
    },
  };
}

async function answers(url: string): Promise<boolean> {
  try {
    const { statusCode, body } = await request(url, { reset: true, signal: AbortSignal.timeout(2_000) });
    await body.dump();
    return statusCode === 200;
  } catch {
    return false;
  }
}

/** Quoted in the error, because a temporary folder is gone by the time that anyone reads it. */
function lastLines(logFile: string): string {
  try {
    const lines = readFileSync(logFile, "utf8").trimEnd().split("\n").slice(-20).join("\n");
    return lines && ` Its log ends:\n${lines}`;
  } catch {
    return "";
  }
}
