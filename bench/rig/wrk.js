import { execFile } from "node:child_process";
import { readFileSync } from "node:fs";
import { promisify } from "node:util";

// wrk counts only statuses from 400 up, so a contender's exact status is checked before its rounds, too.
const FAULTS = /Non-2xx or 3xx responses: \d+|Socket errors: .*/;

const cpuSeconds = (pid) => {
  const fields = readFileSync(`/proc/${pid}/stat`, "utf8").split(") ")[1].split(" ");
  return (Number(fields[11]) + Number(fields[12])) / 100;
};

/** One round of load on 32 connections: requests a second, and the proxy's CPU microseconds for each. */
export async function wrk({ name, url, headers = {}, script, pid }, seconds) {
  const flags = Object.entries(headers).flatMap(([header, value]) => ["-H", `${header}: ${value}`]);
  const before = cpuSeconds(pid);
  const args = [
    "-t1",
    "-c32",
    `-d${seconds}s`,
    "--timeout",
    "10s",
    ...flags,
    ...(script ? ["-s", script] : []),
    url,
  ];
  const { stdout } = await promisify(execFile)("wrk", args);
  const fault = FAULTS.exec(stdout);
  if (fault) throw new Error(`${name}: ${fault[0]}`);
  const count = Number(/(\d+) requests in/.exec(stdout)[1]);
  return {
    rate: Number(/Requests\/sec:\s*([\d.]+)/.exec(stdout)[1]),
    cpu: ((cpuSeconds(pid) - before) * 1e6) / count,
  };
}
