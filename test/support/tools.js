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

const [FIRST, BLOCK, BLOCKS] = [10_000, 400, 55];
let block;
let taken = 0;

/** A server on this loopback port, or undefined if the port is in use. */
export function occupy(port) {
  return new Promise((resolve) => {
    const server = createServer().once("error", () => resolve(undefined));
    server.listen(port, "127.0.0.1", () => resolve(server.unref()));
  });
}

// A process owns a block for as long as it listens on the block's first port.
async function claimBlock() {
  for (let n = 0; n < BLOCKS; n++) {
    const first = FIRST + ((process.pid + n) % BLOCKS) * BLOCK;
    if (await occupy(first)) return first;
  }
  throw new Error("Every block of test ports is in use");
}

/**
 * A loopback port that nothing listens on. It lies below the range that the kernel hands to outgoing
 * connections, in a block that this process owns, so that it stays free until the test binds it.
 */
export async function freePort() {
  block ??= claimBlock();
  for (;;) {
    const port = (await block) + 1 + (taken++ % (BLOCK - 1));
    const server = await occupy(port);
    if (!server) continue;
    await new Promise((resolve) => server.close(resolve));
    return port;
  }
}
