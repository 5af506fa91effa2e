// `mauth policy` and `mauth explain` by themselves, so that their tests do not pay for loading the other commands.
import { Command } from "commander";
import { explainCommand } from "#sidecar/cli/explain";
import { policyCommand } from "#sidecar/cli/policy";

const explain = explainCommand().exitOverride(({ exitCode }) => process.exit(exitCode === 0 ? 0 : 2));
await new Command("mauth").addCommand(policyCommand()).addCommand(explain).parseAsync();
