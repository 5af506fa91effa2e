import { exampleFile, newSecret, REDIRECT_URI, type Stage } from "../stage/stage.js";

/** Radicale behind a sidecar. */
export async function start(stage: Stage): Promise<void> {
  const { url } = await stage.address("APP");
  const { port } = await stage.address("UPSTREAM");
  Object.assign(stage.env, { CLIENT_SECRET: newSecret(), REDIRECT_URI });
  await stage.program("radicale", port, [
    "radicale",
    `--config=${exampleFile("radicale/radicale.conf")}`,
    `--server-hosts=127.0.0.1:${port}`,
    `--storage-filesystem-folder=${stage.folder}/collections`,
  ]);
  await stage.provider({ id: "calendars", url });
  await stage.sidecar("calendars", url, "radicale/mauth.yaml");
}
