#!/usr/bin/env node
import { readFileSync } from "node:fs";
import { Command, CommanderError } from "commander";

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

const commands = new Map<string, () => Promise<Command>>([
  ["demo", async () => demo],
  ["init", async () => (await import("./init.js")).initCommand()],
  ["check", async () => (await import("./check.js")).checkCommand()],
  ["serve", async () => (await import("./serve.js")).serveCommand()],
  ["consents", async () => (await import("./consents.js")).consentsCommand()],
  ["keys", async () => (await import("./keys.js")).keysCommand()],
  ["graph", async () => (await import("./graph.js")).graphCommand()],
  ["compile", async () => (await import("./compile.js")).compileCommand()],
  ["explain", async () => (await import("./explain.js")).explainCommand()],
  ["policy", async () => (await import("./policy.js")).policyCommand()],
]);

// A command loads only its own modules. Help, and a suggestion for a misspelt name, need them all.
const named = commands.get(process.argv[2] ?? "");
for (const load of named ? [named] : commands.values()) program.addCommand(await load());
program.addHelpText("after", "\nExit status: 0 done, 1 failed, 2 the command line is wrong.");

// A reader that has seen enough, as `head` has, is no failure.
process.stdout.on("error", (error: NodeJS.ErrnoException) => {
  if (error.code !== "EPIPE") process.exitCode = 1;
});

const throwOnExit = (command: Command): void =>
  command.exitOverride().showHelpAfterError("(--help says more)").commands.forEach(throwOnExit);
throwOnExit(program);

try {
  await program.parseAsync();
} catch (error) {
  // 0: done. 1: failed. 2: the command line is wrong, and commander has said how.
  if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? 0 : 2;
  else {
    const { causeOf } = await import("../log.js");
    console.error(`mauth: ${causeOf(error)}`);
    process.exitCode = 1;
    if (process.connected) process.disconnect?.();
  }
}
