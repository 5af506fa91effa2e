import { randomUUID } from "node:crypto";
import { accessSync, constants, mkdirSync, mkdtempSync, realpathSync, rmSync, statSync } from "node:fs";
import { rename, rm, writeFile } from "node:fs/promises";
import { homedir, tmpdir } from "node:os";
import { isAbsolute, join } from "node:path";

let fallback: string | undefined;

/**
 * The folder for compiled modules and a downloaded `opa`: MAUTH_CACHE, else `mauth` in the user's cache.
 * What lies there is run, so a folder that someone else could write to is passed over, as is one that
 * cannot be written. A private temporary folder then serves until the process exits.
 */
export function cacheFolder(): string {
  const folder = privateFolder(chosenFolder) ?? (fallback && privateFolder(() => fallback as string));
  if (folder) return folder;
  const fresh = realpathSync(mkdtempSync(join(tmpdir(), "mauth-cache-")));
  process.once("exit", () => rmSync(fresh, { recursive: true, force: true }));
  fallback = fresh;
  return fresh;
}

/** Writes a file so that a reader, in any process, finds all of it or none. */
export async function writeAtomically(
  path: string,
  content: Uint8Array | string,
  mode = 0o600,
): Promise<void> {
  const draft = `${path}.${randomUUID()}.tmp`;
  try {
    await writeFile(draft, content, { mode, flag: "wx" });
    await rename(draft, path);
  } finally {
    await rm(draft, { force: true });
  }
}

function chosenFolder(): string {
  const { MAUTH_CACHE, XDG_CACHE_HOME } = process.env;
  if (MAUTH_CACHE) return MAUTH_CACHE;
  // The XDG specification says to ignore a relative path.
  return join(
    XDG_CACHE_HOME && isAbsolute(XDG_CACHE_HOME) ? XDG_CACHE_HOME : join(homedir(), ".cache"),
    "mauth",
  );
}

/** Takes a function because even finding the home folder throws for a user with no passwd entry. */
function privateFolder(locate: () => string): string | undefined {
  try {
    mkdirSync(locate(), { recursive: true, mode: 0o700 });
    const folder = realpathSync(locate());
    accessSync(folder, constants.R_OK | constants.W_OK | constants.X_OK);
    const { uid, mode } = statSync(folder);
    // Windows has neither owners nor modes of this kind.
    const shared = process.getuid && (uid !== process.getuid() || (mode & 0o022) !== 0);
    return shared ? undefined : folder;
  } catch {
    return undefined;
  }
}
