import { statSync } from "node:fs";
import { Command } from "commander";
import { OpaError } from "../../compiler/opa/find.js";
import { ConfigError } from "../config/error.js";
import { loadPolicyKeys } from "../config/load.js";
import { PolicyError } from "../policy/folder.js";
import { summarise } from "../policy/report.js";
import { testPolicies } from "../policy/testing.js";

const FAILED = 1;
const USAGE = 2;

const HELP = `
Examples:
  mauth policy test ./policies
  mauth policy test -c mauth.yaml

Exit status:
  0  every test passes in both engines
  1  a test fails, the engines disagree, no test ran, or the policy would not load
  2  the command line, the folder's name or the config is wrong`;

/** `mauth policy`, with its subcommand `test`. */
export function policyCommand(): Command {
  const policy = new Command("policy")
    .description("work with site policies")
    .exitOverride(({ exitCode }) => process.exit(exitCode === 0 ? 0 : USAGE));
  policy
    .command("test")
    .description(
      "run a folder's _test.rego files with opa, with coverage, and again in WASM as the sidecar would",
    )
    .argument("[folder]", "the policy folder")
    .option("-c, --config <file>", "take the folder from this config's `policies`")
    .addHelpText("after", HELP)
    .action((folder: string | undefined, { config }: { config?: string }, command: Command) =>
      runTests(chooseFolder(command, folder, config)),
    );
  return policy;
}

function chooseFolder(command: Command, named: string | undefined, config: string | undefined): string {
  if ((named === undefined) === (config === undefined))
    command.error("error: give either a folder or -c FILE");
  const folder = config === undefined ? named : folderInConfig(command, config);
  if (folder === undefined) command.error(`error: ${config} has no "policies" key`);
  if (!isFolder(folder)) command.error(`error: ${folder} is not a folder`);
  return folder;
}

function folderInConfig(command: Command, config: string): string | undefined {
  try {
    return loadPolicyKeys(config).policies;
  } catch (error) {
    if (error instanceof ConfigError) command.error(error.message);
    throw error;
  }
}

function isFolder(path: string): boolean {
  try {
    return statSync(path).isDirectory();
  } catch {
    return false;
  }
}

async function runTests(folder: string): Promise<void> {
  try {
    const { text, ok } = summarise(await testPolicies(folder));
    console.log(text);
    if (!ok) process.exitCode = FAILED;
  } catch (error) {
    if (!(error instanceof PolicyError || error instanceof OpaError)) throw error;
    console.error(error.message);
    process.exitCode = FAILED;
  }
}
