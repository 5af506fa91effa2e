import { Command } from "commander";
import { counted } from "../operator/terminal.js";
import { asJson, type ConfigFlag, configOption } from "./options.js";

type Flags = ConfigFlag & Partial<Record<"offline" | "strict" | "json", true>>;

/** `mauth check` */
export function checkCommand(): Command {
  return new Command("check")
    .description("check a config, opa, the site policy, the store, the provider, the app and the peers")
    .addOption(configOption())
    .option("--offline", "leave out the store, the provider, the app and the peers")
    .option("--strict", "fail on a warning too")
    .option("--json", "print JSON")
    .action(async (flags: Flags) => {
      const { check } = await import("../operator/check/check.js");
      const { describeFinding } = await import("../operator/check/finding.js");
      const findings = await check(flags.config, flags);
      const count = (level: string): number => findings.filter((finding) => finding.level === level).length;
      const ok = count("failure") === 0 && !(flags.strict && count("warning") > 0);
      const summary = `${counted(count("failure"), "failure")}, ${counted(count("warning"), "warning")}.`;
      console.log(
        flags.json ? asJson({ ok, findings }) : [...findings.map(describeFinding), "", summary].join("\n"),
      );
      if (!ok) process.exitCode = 1;
    });
}
