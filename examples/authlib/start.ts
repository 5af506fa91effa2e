import { generateKeyPairSync } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { startJsonServer } from "../json-server/start.js";
import { newSecret, REDIRECT_URI, type Stage } from "../stage/stage.js";

/** A host for `requester.py`, which knows one client by a secret and one by a public key. */
export async function start(stage: Stage): Promise<void> {
  const { url } = await stage.address("APP");
  const { privateKey, publicKey } = generateKeyPairSync("ec", { namedCurve: "P-256" });
  const pem = privateKey.export({ type: "pkcs8", format: "pem" });
  writeFileSync(join(stage.folder, "client.pem"), pem, { mode: 0o600 });
  const { x, y } = publicKey.export({ format: "jwk" });
  Object.assign(stage.env, { CLIENT_SECRET: newSecret(), REDIRECT_URI, KEY_X: x, KEY_Y: y });
  await startJsonServer(stage);
  await stage.provider({ id: "contacts", url });
  await stage.sidecar("contacts", url, "authlib/mauth.yaml");
}
