import { randomBytes } from "node:crypto";
import { existsSync, linkSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { Config } from "../config/config.js";
import { randomId } from "./ids.js";

/** The file in which a folder store keeps the secret that it made, when the config names none. */
export const secretFileOf = ({ secret, store }: Config): string | undefined =>
  secret.length === 0 && store.kind === "folder" ? join(store.path, "secret") : undefined;

/** The config's secrets, newest first; else the one in the store's folder, if it has one yet. */
export function knownSecrets(config: Config): readonly string[] {
  const file = secretFileOf(config);
  if (file === undefined) return config.secret;
  if (!existsSync(file)) return [];
  const secret = readFileSync(file, "utf8").trim();
  if (secret === "") throw new Error(`${file} is empty. Put the store's secret back in it.`);
  return [secret];
}

/** As `knownSecrets`, but a folder that has no secret gets one. */
export function secretsOf(config: Config): readonly string[] {
  const file = secretFileOf(config);
  if (file === undefined || existsSync(file)) return knownSecrets(config);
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
  return knownSecrets(config);
}
