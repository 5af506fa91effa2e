import { Option } from "commander";
import type { Config } from "../config/config.js";

export interface ConfigFlag {
  readonly config: string;
}

export const configOption = (): Option =>
  new Option("-c, --config <file>", "the config file").makeOptionMandatory();

/** The config that `-c` names. */
export async function configOf({ config }: ConfigFlag): Promise<Config> {
  return (await import("../config/load.js")).loadConfig(config);
}

export const asJson = (value: unknown): string => JSON.stringify(value, null, 2);
