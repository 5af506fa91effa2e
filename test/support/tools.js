import { accessSync, constants } from "node:fs";
import { createServer } from "node:net";
import { delimiter, join } from "node:path";

/** The full path of a program on PATH, or undefined. */
export function which(name) {
  return (process.env.PATH ?? "")
    .split(delimiter)
    .map((folder) => join(folder, name))
    .find((path) => {
      try {
        accessSync(path, constants.X_OK);
        return true;
      } catch {
        return false;
      }
    });
}

/** Options for a test that needs programs: it is skipped where one is missing, except in CI, where it fails. */
export function needs(...programs) {
  const missing = programs.filter((name) => !which(name));
  if (missing.length === 0) return {};
  if (process.env.CI) throw new Error(`CI must install ${missing.join(" and ")}`);
  return { skip: `install ${missing.join(" and ")} to run this test` };
}

let nextPort = 0;

/**
 * A loopback port that nothing listens on. It lies below the range that the kernel hands to outgoing
 * connections, in a block picked by process id, so that it stays free until the test binds it.
 */
export async function freePort() {
  for (;;) {
    const port = 10_000 + ((((process.pid * 37) % 55) * 400 + nextPort++) % 22_000);
    const server = createServer();
    const free = await new Promise((resolve) => {
      server.once("error", () => resolve(false)).listen(port, "127.0.0.1", () => resolve(true));
    });
    if (!free) continue;
    await new Promise((resolve) => server.close(resolve));
    return port;
  }
}
