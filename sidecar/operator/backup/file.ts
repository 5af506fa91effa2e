// A backup is JSON, one value a line: a header, a line for each user, and a checksum of the lines before it.
import { createHash } from "node:crypto";
import { createReadStream } from "node:fs";
import { link, open, rename, rm } from "node:fs/promises";
import { createInterface } from "node:readline";
import { z } from "zod";
import { randomId } from "../../keys/ids.js";
import { UnreadableRecord } from "../../store/records.js";
import { checkUserData, UserData } from "./contents.js";

const FORMAT = "mauth-backup";
const VERSION = 1;

const Stamp = z.object({ format: z.literal(FORMAT), version: z.number() });
/** `keyring` is the stored record, still wrapped. */
const Header = z.object({ app: z.string(), exported_at: z.iso.datetime(), keyring: z.string() });
type Header = z.infer<typeof Header>;
const Trailer = z.strictObject({ sha256: z.string() });

/** Writes a backup that only its owner can read. `path` holds all of it or is left as it was. */
export async function writeBackup(
  path: string,
  header: Header,
  users: AsyncIterable<UserData>,
  overwrite: boolean,
): Promise<void> {
  const draft = `${path}.${randomId()}.tmp`;
  const file = await open(draft, "wx", 0o600).catch(({ code }) => {
    throw new Error(`${path} cannot be written (${code}). Name a file in a folder that you can write to.`);
  });
  try {
    const hash = createHash("sha256");
    const write = (value: object): Promise<void> => {
      const line = `${JSON.stringify(value)}\n`;
      hash.update(line);
      return file.appendFile(line);
    };
    await write({ format: FORMAT, version: VERSION, ...header });
    for await (const user of users) await write(user);
    await write({ sha256: hash.copy().digest("hex") });
    await file.sync();
    await (overwrite ? rename : link)(draft, path);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "EEXIST") throw error;
    throw new Error(`${path} exists. Name another file, or add --force.`);
  } finally {
    await file.close();
    await rm(draft, { force: true });
  }
}

/**
 * Reads a backup from end to end, handing each user to `visit`. Throws if any of it is damaged or newer than this
 * release, which shows only at the end: so read it once with no `visit` before acting on it.
 */
export async function readBackup(
  path: string,
  visit?: (user: UserData) => Promise<void>,
): Promise<{ header: Header; checksum: string }> {
  const hash = createHash("sha256");
  let header: Header | undefined;
  let checksum: string | undefined;
  let number = 0;
  const damaged = (why: string) => new Error(`${path} is damaged: ${why}. Use another copy.`);
  for await (const line of linesOf(path)) {
    number++;
    if (line === "") continue;
    if (checksum !== undefined) throw damaged(`line ${number} follows its end`);
    const value = jsonIn(line);
    checksum = Trailer.safeParse(value).data?.sha256;
    if (header && checksum !== undefined) continue;
    hash.update(`${line}\n`);
    if (!header) {
      header = headerIn(path, value);
      continue;
    }
    const user = UserData.safeParse(value).data;
    if (!user) throw damaged(`line ${number} is not a user's records`);
    try {
      checkUserData(user);
    } catch (error) {
      const why = error instanceof UnreadableRecord ? error.cause : (error as Error).message;
      throw new Error(`${path}:${number}: ${why}`);
    }
    await visit?.(user);
  }
  if (!header) throw damaged("it is empty");
  if (checksum === undefined) throw damaged("it is cut short");
  if (checksum !== hash.digest("hex")) throw damaged("its checksum does not match");
  return { header, checksum };
}

function headerIn(path: string, value: unknown): Header {
  const version = Stamp.safeParse(value).data?.version;
  if (version !== undefined && version > VERSION)
    throw new Error(
      `${path} is a backup of version ${version}, and this release reads ${VERSION}. Upgrade Mauth.`,
    );
  const header = Header.safeParse(value).data;
  if (version === VERSION && header) return header;
  throw new Error(
    `${path} is not a Mauth backup. Name a file as \`mauth consents export\` wrote it, in UTF-8.`,
  );
}

async function* linesOf(path: string): AsyncIterable<string> {
  const input = createReadStream(path);
  try {
    // `trim` also takes off a byte-order mark, which a copy through Windows can gain.
    for await (const line of createInterface({ input, crlfDelay: Number.POSITIVE_INFINITY }))
      yield line.trim();
  } catch (error) {
    throw new Error(`${path} cannot be read (${(error as NodeJS.ErrnoException).code}). Check the path.`);
  } finally {
    input.destroy();
  }
}

function jsonIn(line: string): unknown {
  try {
    return JSON.parse(line);
  } catch {
    return undefined;
  }
}
