import { Command, InvalidArgumentError } from "commander";

function portIn(text: string): string {
  if (!/^\d+$/.test(text)) throw new InvalidArgumentError("A port is a whole number.");
  return text;
}

/** `mauth demo`. The demo is an example like any other, and reads these flags for itself. */
export function demoCommand(): Command {
  return new Command("demo")
    .description("run a provider and five apps, each behind its own sidecar")
    .option("--redis", "keep state in a Redis that the demo starts; needs redis-server")
    .option("--port <port>", "the first of its ports, which reach 205 higher (default: 4000)", portIn)
    .action(() => import(new URL("../../examples/tax/main.js", import.meta.url).href));
}
