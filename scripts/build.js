// Compiles the source into dist/, from scratch, so that a renamed file leaves nothing behind.
import { spawnSync } from "node:child_process";
import { chmodSync, existsSync, rmSync } from "node:fs";
import { fileURLToPath } from "node:url";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));
rmSync("dist", { recursive: true, force: true });
const { status } = spawnSync(process.execPath, ["node_modules/typescript/bin/tsc"], { stdio: "inherit" });
if (existsSync("dist/sidecar/cli/main.js")) chmodSync("dist/sidecar/cli/main.js", 0o755);
if (status !== 0) process.exit(status ?? 1);
