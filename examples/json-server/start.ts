import { copyFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { exampleFile, newSecret, REDIRECT_URI, type Stage } from "../stage/stage.js";

/** Runs json-server's own command on a copy of `db.json`, at `UPSTREAM`. */
export async function startJsonServer(stage: Stage): Promise<void> {
  const { port } = await stage.address("UPSTREAM");
  const command = createRequire(import.meta.url).resolve("json-server/lib/cli/bin.js");
  copyFileSync(exampleFile("json-server/db.json"), join(stage.folder, "db.json"));
  const flags = ["--host", "127.0.0.1", "--port", `${port}`, "--no-cors"];
  await stage.program("json-server", port, [process.execPath, command, "db.json", ...flags]);
}

/** json-server behind a sidecar. */
export async function start(stage: Stage): Promise<void> {
  const { url } = await stage.address("APP");
  Object.assign(stage.env, { CLIENT_SECRET: newSecret(), REDIRECT_URI });
  await startJsonServer(stage);
  await stage.provider({ id: "contacts", url });
  await stage.sidecar("contacts", url, "json-server/mauth.yaml");
}
