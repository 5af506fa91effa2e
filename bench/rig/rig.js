// The processes of one benchmark run. The proxy under test gets core 0, and all else core 1.
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { chmodSync, mkdtempSync, openSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { connect } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { startProvider } from "#examples/tax/provider/index";
import { TOOL } from "../../test/support/device.js";
import { freePort } from "../../test/support/tools.js";

export const [TESTED, REST] = ["0", "1"];

/** What nginx answers: 1 KB of JSON, as a list of nine records or as one. */
const row = (id) => ({
  id: `${id}`,
  on: "2026-03-01",
  payee: "Corner Grocery",
  amount: 12.5,
  iban: "DE02120300000000202051",
});
const padded = (value) =>
  JSON.stringify({ ...value, note: "x".repeat(1024 - JSON.stringify({ ...value, note: "" }).length) });
const LIST = padded({ currency: "EUR", rows: Array.from({ length: 9 }, (_, n) => row(n)) });

export const ROWS = {
  owner: "user",
  rights: { read: ["GET /users/:user/rows", "GET /users/:user/rows/:row"] },
  records: { at: "rows", id: "id", date: "on", param: "row" },
  fields: ["id", "on", "payee", "amount", "iban", "note"],
  keep: ["currency"],
};

async function listening(port, child) {
  for (const deadline = Date.now() + 60_000; Date.now() < deadline && child.exitCode === null; ) {
    const socket = connect(port, "127.0.0.1");
    const up = await once(socket, "connect").then(Boolean, () => false);
    socket.destroy();
    if (up) return;
    await new Promise((resolve) => setTimeout(resolve, 5));
  }
  throw new Error(`${child.spawnargs.join(" ")} did not start`);
}

export class Rig {
  folder = mkdtempSync(join(tmpdir(), "mauth-bench-"));
  #children = [];
  #urls = new Map();

  /** Starts the provider, which knows these sidecars, and the nginx that stands for every app. */
  static async start(ids) {
    execFileSync("taskset", ["-apc", REST, `${process.pid}`]);
    const rig = new Rig();
    chmodSync(rig.folder, 0o755);
    for (const id of ids) rig.#urls.set(id, `http://127.0.0.1:${await freePort()}`);
    const clients = [...rig.#urls].map(([id, url]) => ({ id, url, secret: `secret-of-${id}` }));
    rig.provider = await startProvider({ port: await freePort(), clients });
    const serve = (body) => `{ default_type application/json; return 200 '${body}'; }`;
    rig.upstream = (
      await rig.nginx(REST, "", `location ~ /rows/ ${serve(padded(row(1)))} location / ${serve(LIST)}`)
    ).url;
    return rig;
  }

  urlOf = (id) => this.#urls.get(id);

  write(name, text) {
    writeFileSync(join(this.folder, name), text);
    return join(this.folder, name);
  }

  /** Runs a program on one core until the rig stops, and waits for its port. Its output goes to a file. */
  async run(core, port, command, env = {}) {
    const log = openSync(join(this.folder, `${port}.log`), "a");
    const child = spawn("taskset", ["-c", core, ...command], {
      stdio: ["ignore", log, "inherit"],
      env: { ...process.env, ...env },
    });
    this.#children.push(child);
    await listening(port, child);
    const stop = () => child.kill() && once(child, "exit");
    return { url: `http://127.0.0.1:${port}`, pid: child.pid, stop };
  }

  async nginx(core, http, server) {
    const port = await freePort();
    const temp = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
      .map((kind) => `${kind}_temp_path ${this.folder};`)
      .join(" ");
    const config = `daemon off; master_process off; pid ${this.folder}/${port}.pid; events {}
http { access_log off; keepalive_requests 100000000; ${temp} ${http} server { listen 127.0.0.1:${port}; ${server} } }`;
    return this.run(core, port, ["nginx", "-e", "stderr", "-c", this.write(`${port}.conf`, config)]);
  }

  /** Writes a sidecar's config. Its log, its history and its leases are at their defaults. */
  configure(id, settings = {}) {
    const url = this.urlOf(id);
    const config = {
      app: { id, url },
      listen: new URL(url).host,
      upstream: this.upstream,
      oidc: { issuer: this.provider.issuer, client_id: id, client_secret: `secret-of-${id}` },
      store: join(this.folder, id),
      secret: `${id}-`.repeat(20),
      // wrk cannot trade one token for the next.
      session: { token: "1h" },
      clients: { tool: { secret: TOOL.secret, redirect_uris: [TOOL.redirect_uri] } },
      items: { rows: ROWS },
      ...settings,
    };
    return this.write(`${id}.json`, JSON.stringify(config));
  }

  /** Runs `mauth serve`. MAUTH_BENCH_NODE may hold flags for its node, such as --cpu-prof. */
  async sidecar(id, settings, { core = TESTED, env } = {}) {
    const file = this.configure(id, settings);
    const node = [process.execPath, ...(process.env.MAUTH_BENCH_NODE?.split(" ") ?? [])];
    const command = [...node, "dist/sidecar/cli/main.js", "serve", "-c", file];
    return { id, file, ...(await this.run(core, Number(new URL(this.urlOf(id)).port), command, env)) };
  }

  async stop() {
    await Promise.all(this.#children.map((child) => child.kill() && once(child, "exit")));
    await this.provider.close();
    rmSync(this.folder, { recursive: true, force: true });
  }
}

/** Runs `work` with a rig, which is gone afterwards. */
export async function withRig(ids, work) {
  const rig = await Rig.start(ids);
  try {
    return await work(rig);
  } finally {
    await rig.stop();
  }
}

/** A process's resident memory, in MB. `RssAnon` leaves out mapped files, whose pages the kernel can take back. */
export const residentMb = (pid, kind = "VmRSS") =>
  Number(new RegExp(`${kind}:\\s*(\\d+)`).exec(readFileSync(`/proc/${pid}/status`, "utf8"))[1]) / 1024;

export const percentile = (values, share) =>
  values.toSorted((a, b) => a - b)[Math.min(values.length - 1, Math.floor(values.length * share))];
export const median = (values) => percentile(values, 0.5);
