import { Command } from "commander";
import type { KeysReport } from "../operator/keys.js";
import { asJson, type ConfigFlag, configOf, configOption } from "./options.js";

type Flags = ConfigFlag & { readonly json?: true; readonly all?: true };

const operator = () => import("../operator/keys.js");

async function print(report: KeysReport, { json }: Flags): Promise<void> {
  console.log(json ? asJson(report) : (await operator()).describeKeys(report));
}

/** `mauth keys`, with `show`, `rotate` and `retire`. */
export function keysCommand(): Command {
  const keys = new Command("keys").description("show, rotate and retire this app's keys, while it runs");
  const command = (name: string, description: string): Command =>
    keys.command(name).description(description).addOption(configOption()).option("--json", "print JSON");

  command("show", "list the keys, and say which secret wraps them").action(async (flags: Flags) =>
    print(await (await operator()).showKeys(await configOf(flags)), flags),
  );
  command("rotate", "put a new key in use; every consent, login and token goes on working").action(
    async (flags: Flags) => print(await (await operator()).rotateKeys(await configOf(flags)), flags),
  );
  command("retire", "stop accepting keys that may have leaked; their tokens end, consents and logins stay")
    .argument("[key...]", "the ids that `mauth keys show` lists; the current key is replaced if it is named")
    .option("--all", "retire every key, and put a new one in use")
    .action(async (kids: string[], flags: Flags, self: Command) => {
      if (kids.length > 0 === Boolean(flags.all)) self.error("error: give either key ids or --all");
      const { retireKeys } = await operator();
      await print(await retireKeys(await configOf(flags), flags.all ? undefined : kids), flags);
    });
  return keys;
}
