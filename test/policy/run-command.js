// `mauth policy` by itself, so that its tests do not pay for loading the other commands.
import { Command } from "commander";
import { policyCommand } from "#sidecar/cli/policy";

await new Command("mauth").addCommand(policyCommand()).parseAsync();
