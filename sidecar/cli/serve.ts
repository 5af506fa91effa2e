import { Command } from "commander";
import { loadConfig } from "../config/load.js";

/** `mauth serve` */
export function serveCommand(): Command {
  return new Command("serve")
    .description("run the sidecar until SIGINT or SIGTERM")
    .requiredOption("-c, --config <file>", "the config file")
    .action(async ({ config }: { config: string }) => {
      const stopped = new Promise((resolve) => {
        // "disconnect": a parent that started us with an IPC channel has died.
        for (const event of ["SIGINT", "SIGTERM", "disconnect"]) process.once(event, resolve);
      });
      const checked = loadConfig(config);
      const { startSidecar } = await import("../sidecar.js");
      const sidecar = await startSidecar(checked);
      await stopped;
      await sidecar.close();
      process.exit(0);
    });
}
