import { setFlagsFromString } from "node:v8";
import { Command } from "commander";
import { loadConfig } from "../config/load.js";

const SIGNALS = ["SIGINT", "SIGTERM"];

/** `mauth serve` */
export function serveCommand(): Command {
  return new Command("serve")
    .description("run the sidecar until SIGINT or SIGTERM")
    .requiredOption("-c, --config <file>", "the config file")
    .action(async ({ config }: { config: string }) => {
      // Requests wait in batches, and V8 would conclude that such objects last, and make them all in its old space.
      setFlagsFromString("--no-allocation-site-pretenuring");
      const stop = new AbortController();
      const stopped = new Promise<string>((resolve) => {
        // "disconnect": a parent that started us with an IPC channel has died.
        for (const event of [...SIGNALS, "disconnect"]) {
          process.once(event, () => {
            // With no listener left, a second signal ends the process at once.
            for (const signal of SIGNALS) process.removeAllListeners(signal);
            stop.abort();
            resolve(event);
          });
        }
      });
      const checked = loadConfig(config);
      const { startSidecar } = await import("../sidecar.js");
      const sidecar = await startSidecar(checked, { waitForStore: stop.signal }).catch((error) => {
        if (error !== stop.signal.reason) throw error;
      });
      if ((await stopped) === "SIGTERM") await sidecar?.standDown();
      await sidecar?.close();
      process.exit(0);
    });
}
