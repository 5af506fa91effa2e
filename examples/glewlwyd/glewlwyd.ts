import { execFileSync } from "node:child_process";
import { generateKeyPairSync } from "node:crypto";
import { copyFileSync, existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { exampleFile, newSecret, type Stage } from "../stage/stage.js";

const SCHEMA = "/usr/share/dbconfig-common/data/glewlwyd/install/sqlite3";
const SHARE = "/usr/share/glewlwyd";

/** Runs Debian's glewlwyd at `GLEWLWYD`, with Alice as its user and one sidecar as its client. */
export async function startGlewlwyd(stage: Stage, client: { id: string; url: string }): Promise<void> {
  if (!existsSync(SCHEMA))
    throw new Error("glewlwyd is not installed. The example's README says how to get it.");
  const { url, port } = await stage.address("GLEWLWYD");
  const inFolder = (name: string): string => join(stage.folder, name);
  execFileSync("sqlite3", [inFolder("glewlwyd.db")], {
    input: `BEGIN;${readFileSync(SCHEMA)}COMMIT;`,
  });
  // Glewlwyd serves no file through a symbolic link, and Debian's copy of its pages is full of them.
  execFileSync("cp", ["-RL", `${SHARE}/webapp`, stage.folder]);
  rmSync(inFolder("webapp/config.json"), { recursive: true });
  copyFileSync(`${SHARE}/templates/config.json`, inFolder("webapp/config.json"));
  const settings = `port = ${port}
external_url = "${url}"
database = { type = "sqlite3", path = "glewlwyd.db" }
@include "${exampleFile("glewlwyd/glewlwyd.conf")}"
`;
  writeFileSync(inFolder("glewlwyd.conf"), settings);
  await stage.program("glewlwyd", port, ["glewlwyd", "--config-file=glewlwyd.conf"]);

  const secret = `${client.id}-secret_${newSecret()}`;
  stage.env.GLEWLWYD_SECRET = secret;
  const admin = await logInAsAdmin(url);
  await admin("mod/plugin/", { module: "oidc", name: "oidc", parameters: openIdSettings(url) });
  await admin("user/", {
    username: "alice",
    password: "glewlwyd-password",
    name: "Alice Archer",
    email: "alice@example.org",
    scope: ["openid", "g_profile"],
  });
  await admin("client/", {
    client_id: client.id,
    name: client.id,
    confidential: true,
    password: secret,
    token_endpoint_auth_method: ["client_secret_basic"],
    authorization_type: ["code", "refresh_token"],
    scope: [],
    redirect_uri: [`${client.url}/.mauth/callback`],
    backchannel_logout_uri: `${client.url}/.mauth/backchannel-logout`,
    backchannel_logout_session_required: "1",
  });
}

/** Gives a way to add things through the admin API, with the password that a new database has. */
async function logInAsAdmin(url: string): Promise<(path: string, body: object) => Promise<unknown>> {
  const post = async (path: string, body: object, cookie = ""): Promise<Response> => {
    const headers = { "content-type": "application/json", cookie };
    const response = await fetch(`${url}/api/${path}`, {
      method: "POST",
      headers,
      body: JSON.stringify(body),
    });
    if (response.ok) return response;
    throw new Error(`glewlwyd answered ${response.status} at /api/${path}: ${await response.text()}`);
  };
  const { headers } = await post("auth/", { username: "admin", password: "password" });
  return (path, body) => post(path, body, headers.getSetCookie()[0]?.split(";")[0]);
}

function openIdSettings(url: string): object {
  const { privateKey, publicKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });
  return {
    ...JSON.parse(readFileSync(exampleFile("glewlwyd/oidc.json"), "utf8")),
    iss: `${url}/api/oidc`,
    key: privateKey.export({ type: "pkcs8", format: "pem" }),
    cert: publicKey.export({ type: "spki", format: "pem" }),
  };
}
