import { randomBytes } from "node:crypto";
import { linkSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { Config } from "../config/config.js";
import { randomId } from "./ids.js";

/** The config's secrets, newest first; else the one in the store's folder, which is made on first use. */
export function secretsOf(config: Config): readonly string[] {
  if (config.secret.length > 0 || config.store.kind !== "folder") return config.secret;
  const file = join(config.store.path, "secret");
  try {
    return [readFileSync(file, "utf8").trim()];
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "ENOENT") throw error;
  }
  // Linking a finished file means that a second process reads all of the secret or none of it.
  const draft = `${file}.${randomId()}`;
  writeFileSync(draft, `${randomBytes(32).toString("base64url")}\n`, { mode: 0o600, flush: true });
  try {
    linkSync(draft, file);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "EEXIST") throw error;
  } finally {
    rmSync(draft);
  }
  return secretsOf(config);
}
