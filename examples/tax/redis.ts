import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { type AddressInfo, createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";

export interface RedisServer {
  readonly url: string;
  readonly port: number;
  readonly pid: number;
  /** Ends the server, even a frozen one, and removes its folder unless the caller gave it. */
  stop(): Promise<void>;
}

interface Options {
  /** Absent: any free port. */
  readonly port?: number;
  /** Where the data is kept, to be found again after a restart. Absent: a temporary folder. */
  readonly folder?: string;
  /** More arguments for `redis-server`. They come first, where it wants a config file. */
  readonly args?: readonly string[];
}

const STARTING = 20_000;
const STOPPING = 3000;

/** Starts `redis-server` on loopback, and resolves once it takes connections. It ends with this process. */
export async function startRedis(options: Options = {}): Promise<RedisServer> {
  const port = options.port ?? (await anyPort());
  const folder = options.folder ?? mkdtempSync(join(tmpdir(), "mauth-redis-"));
  const args = [...(options.args ?? []), "--bind", "127.0.0.1", "--port", String(port), "--dir", folder];
  if (options.folder) args.push("--appendonly", "yes", "--appendfsync", "always");
  const server = spawn("redis-server", [...args, "--save", ""], { stdio: ["ignore", "pipe", "pipe"] });
  const ended = new Promise((resolve) => server.once("close", resolve));

  const discard = () => {
    server.kill("SIGKILL");
    if (!options.folder) rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
  };
  process.once("exit", discard);

  async function stop() {
    server.kill("SIGTERM");
    if (process.platform !== "win32") server.kill("SIGCONT");
    const timer = setTimeout(() => server.kill("SIGKILL"), STOPPING);
    await ended;
    clearTimeout(timer);
    process.off("exit", discard);
    discard();
  }

  let timer: NodeJS.Timeout | undefined;
  try {
    await new Promise<void>((resolve, reject) => {
      let log = "";
      const fail = () => reject(new Error(`redis-server did not start on port ${port}:\n${log.trim()}`));
      const hear = (chunk: Buffer) => {
        log = (log + chunk).slice(-2000);
        if (/Ready to accept connections|Sentinel ID is/i.test(log)) resolve();
      };
      server.stdout.on("data", hear);
      server.stderr.on("data", hear);
      server.on("error", (error: NodeJS.ErrnoException) => {
        const remedy = 'Install it, as with "apt install redis-server" or "brew install redis".';
        reject(error.code === "ENOENT" ? new Error(`redis-server is not installed. ${remedy}`) : error);
      });
      server.once("close", fail);
      timer = setTimeout(fail, STARTING);
    });
  } catch (error) {
    await stop();
    throw error;
  } finally {
    clearTimeout(timer);
  }
  return { url: `redis://127.0.0.1:${port}`, port, pid: server.pid as number, stop };
}

async function anyPort(): Promise<number> {
  const probe = createServer().listen(0, "127.0.0.1");
  await once(probe, "listening");
  const { port } = probe.address() as AddressInfo;
  await once(probe.close(), "close");
  return port;
}
