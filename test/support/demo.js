import { spawn } from "node:child_process";
import { once } from "node:events";
import { until } from "./http.js";
import { occupy } from "./tools.js";

async function isFree(port) {
  const server = await occupy(port);
  return server !== undefined && new Promise((resolve) => server.close(() => resolve(true)));
}

/** The ports that a demo binds, from its first. */
export const portsOf = (first) =>
  [0, 1, 2, 3, 4, 5, 101, 102, 103, 104, 105, 201, 203].map((offset) => first + offset);

export const allFree = async (ports) => (await Promise.all(ports.map(isFree))).every(Boolean);

/** Runs `mauth demo` on the first free block of ports from `from`, until the test ends. */
export async function runDemo(t, from, flags = []) {
  let port = from;
  while (!(await allFree(portsOf(port)))) port += 12;
  const child = spawn(process.execPath, ["dist/sidecar/cli/main.js", "demo", "--port", `${port}`, ...flags]);
  const demo = { port, child, output: "", exited: once(child, "exit") };
  for (const stream of [child.stdout, child.stderr]) {
    stream.on("data", (chunk) => {
      demo.output += chunk;
    });
  }
  t.teardown(() => child.kill() && demo.exited);
  const settled = () => demo.output.includes("The demo is ready") || child.exitCode !== null;
  await until(settled).catch(() => until(settled));
  if (child.exitCode !== null) throw new Error(demo.output);
  return demo;
}
