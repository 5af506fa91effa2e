import { randomBytes } from "node:crypto";
import { mkdir, mkdtemp, readdir, readFile, rm, writeFile } from "node:fs/promises";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { type AppId, apps } from "./apps/index.js";
import { close, listen } from "./listen.js";
import { startProvider } from "./provider/index.js";
import { startRedis } from "./redis.js";
import { spawnSidecar } from "./sidecar.js";

export interface DemoOptions {
  /** The provider's port. Sidecars take the next five, apps +101 to +105, and egress +201 and +203. */
  readonly port?: number | undefined;
  readonly redis?: boolean | undefined;
  /** Where configs, stores and logs go, and stay. By default, a temporary folder that `stop` removes. */
  readonly folder?: string | undefined;
  /** Is told of each step of the start. */
  readonly log?: ((line: string) => void) | undefined;
  /** Gives up a start that is under way. */
  readonly signal?: AbortSignal | undefined;
}

export interface Demo {
  readonly urls: Readonly<Record<AppId | "provider", string>>;
  /** Holds `<app>.yaml` and `<app>.log` for each sidecar. */
  readonly folder: string;
  /** The stock OAuth client that mybank knows. */
  readonly client: { readonly id: string; readonly secret: string; readonly redirectUri: string };
  /** Resolves to the cause if a sidecar ends unasked, once all else has been stopped too. */
  readonly failed: Promise<Error>;
  stop(): Promise<void>;
}

/** The provider's port in the configs, from which all their other ports count. */
const basePort = 4000;
const highestPort = 65_535 - 205;
const clientSecret = "budget-tool-demo-secret-not-for-real-use";
const origin = (port: number) => `http://127.0.0.1:${port}`;
const newSecret = () => randomBytes(32).toString("base64url");

/** Starts the provider, the five apps and their sidecars. A start that fails leaves nothing running. */
export async function startDemo(options: DemoOptions = {}): Promise<Demo> {
  const { port = basePort, redis = false, log, signal } = options;
  if (!Number.isInteger(port) || port < 1 || port > highestPort) {
    throw new Error(`The port must be a whole number from 1 to ${highestPort}.`);
  }
  const sites = (Object.keys(apps) as AppId[]).map((id, index) => {
    const own = port + index + 1;
    return { id, url: origin(own), secret: newSecret(), ports: { own, app: own + 100, egress: own + 200 } };
  });

  const undo: (() => Promise<unknown>)[] = [];
  let stopping: Promise<void> | undefined;
  const stop = () => (stopping ??= unwind(undo));

  try {
    const folder = options.folder
      ? await claim(options.folder)
      : await mkdtemp(join(tmpdir(), "mauth-demo-"));
    if (!options.folder) undo.push(() => rm(folder, { recursive: true, force: true }));

    log?.("Starting the OpenID provider and five apps...");
    const provider = await startProvider({ port, clients: sites });
    undo.push(provider.close);
    for (const { id, ports } of sites) {
      const server = apps[id]({ egress: origin(ports.egress) });
      await listen(server, ports.app);
      undo.push(() => close(server));
      const config = await configOf(id, port);
      // Checked here, or a stranger on a sidecar's port could pass for the sidecar being ready.
      await checkFree(ports.own);
      if (/^egress:/m.test(config)) await checkFree(ports.egress);
      await writeFile(join(folder, `${id}.yaml`), config);
    }

    if (redis) log?.("Starting Redis...");
    const server = redis ? await startRedis() : undefined;
    if (server) undo.push(() => server.stop());

    log?.("Starting five sidecars...");
    const sidecars = sites.map(({ id, url, secret }, database) => {
      const name = id.toUpperCase();
      const env = {
        [`${name}_STORE`]: server
          ? `redis://127.0.0.1:${server.port}/${database}`
          : join(folder, `${id}-data`),
        [`${name}_SECRET`]: newSecret(),
        [`${name}_OIDC_SECRET`]: secret,
        BUDGET_TOOL_SECRET: clientSecret,
      };
      return spawnSidecar({
        id,
        url,
        env,
        configFile: join(folder, `${id}.yaml`),
        logFile: join(folder, `${id}.log`),
      });
    });
    undo.push(() => Promise.all(sidecars.map((sidecar) => sidecar.stop())));
    await Promise.all(sidecars.map((sidecar) => sidecar.ready(signal)));

    const failed = new Promise<Error>((report) => {
      void Promise.race(sidecars.map(({ ended }) => ended)).then((cause) => {
        if (!stopping) stop().then(() => report(cause), report);
      });
    });
    const urls = { provider: provider.issuer, ...Object.fromEntries(sites.map(({ id, url }) => [id, url])) };
    const client = { id: "budget-tool", secret: clientSecret, redirectUri: `${origin(port + 10)}/cb` };
    return { urls: urls as Demo["urls"], folder, client, failed, stop };
  } catch (error) {
    await stop();
    throw error;
  }
}

/** Undoes every step, the last first, even when one of them fails. */
async function unwind(steps: (() => Promise<unknown>)[]): Promise<void> {
  const step = steps.pop();
  if (step) await step().finally(() => unwind(steps));
}

/** Each run has new secrets, which could not open the stores of an earlier one. */
async function claim(folder: string): Promise<string> {
  await mkdir(folder, { recursive: true });
  const files = await readdir(folder);
  const taken = Object.keys(apps)
    .flatMap((id) => [`${id}.yaml`, `${id}-data`])
    .find((name) => files.includes(name));
  if (taken) throw new Error(`${folder} already holds ${taken}. Give the demo a fresh folder.`);
  return resolve(folder);
}

async function configOf(id: AppId, port: number): Promise<string> {
  // This file runs from dist/, and the configs stay with the source.
  const text = await readFile(new URL(`../../../examples/tax/${id}.yaml`, import.meta.url), "utf8");
  return text.replace(/(?<=127\.0\.0\.1:)4\d{3}\b/g, (written) => String(Number(written) - basePort + port));
}

async function checkFree(port: number): Promise<void> {
  const server = createServer();
  await listen(server, port);
  await close(server);
}
