import { execFile } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import t from "tap";
import { stringify } from "yaml";
import { freePort, needs } from "../support/tools.js";
import { startWorld } from "../support/world.js";

const CLIENT_SECRET = "the-secret-of-the-budget-tool-in-this-test";

t.test("The manual takes an author from an empty folder to a live rule", needs("curl", "jq"), async (t) => {
  const admin = `127.0.0.1:${await freePort()}`;
  const { hr, folder } = await startWorld(t, {
    hr: {
      stopped: true,
      handler: (_, response) =>
        response.writeHead(200, { "content-type": "application/json" }).end('{"monthly":4200}'),
      admin,
      clients: { "budget-tool": { secret: CLIENT_SECRET, redirect_uris: ["http://127.0.0.1:1/cb"] } },
      items: { salary: { owner: "user", rights: { read: ["GET /users/:user/salary"] } } },
    },
  });
  const CONFIG = join(folder, "mauth.yaml");
  writeFileSync(CONFIG, stringify(hr.document()));
  const env = { ...process.env, CONFIG, CLIENT_SECRET, APP: hr.url, ADMIN: `http://${admin}` };
  const result = await new Promise((resolve) => {
    execFile("bash", ["test/curl/policy.sh"], { env }, (error, stdout, stderr) =>
      resolve({ status: error?.code ?? 0, stdout, stderr }),
    );
  });
  t.has(result, { status: 0, stderr: "" });
  t.match(result.stdout, "ok: it does not start on a broken policy", "it runs to its last step");
});
