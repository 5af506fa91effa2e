#!/usr/bin/env node
import { readFileSync } from "node:fs";
import { Command, CommanderError } from "commander";
import { causeOf } from "../log.js";
import { compileCommand } from "./compile.js";
import { explainCommand } from "./explain.js";
import { graphCommand } from "./graph.js";
import { policyCommand } from "./policy.js";
import { serveCommand } from "./serve.js";

const { version, description } = JSON.parse(
  readFileSync(new URL("../../../package.json", import.meta.url), "utf8"),
);
const program = new Command("mauth").description(description).version(version);

// The demo is an example like any other, and reads its own flags.
const demo = new Command("demo")
  .description("run a provider and five apps, each behind its own sidecar")
  .helpOption(false)
  .allowUnknownOption()
  .allowExcessArguments()
  .action(() => import(new URL("../../examples/tax/main.js", import.meta.url).href));

for (const command of [
  demo,
  serveCommand(),
  graphCommand(),
  compileCommand(),
  explainCommand(),
  policyCommand(),
])
  program.addCommand(command);

const throwOnExit = (command: Command): void =>
  command.exitOverride().showHelpAfterError("(--help says more)").commands.forEach(throwOnExit);
throwOnExit(program);

try {
  await program.parseAsync();
} catch (error) {
  // 0: done. 1: failed. 2: the command line is wrong, and commander has said how.
  if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? 0 : 2;
  else {
    console.error(`mauth: ${causeOf(error)}`);
    process.exitCode = 1;
    if (process.connected) process.disconnect?.();
  }
}
