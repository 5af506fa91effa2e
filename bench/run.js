// `npm run bench -- [part...] [options]`. docs/reference/performance.md has the parts, the options and the method.
import { writeFileSync } from "node:fs";
import { cpus } from "node:os";
import { parseArgs } from "node:util";
import { which } from "../test/support/tools.js";
import { manyAtOnce, tenMegabytes } from "./large.js";
import { addedLatency, chains, startAndConsent } from "./latency.js";
import { underLoad, whileStreaming } from "./memory.js";
import { groupsOf, report } from "./report.js";
import { chart } from "./rig/chart.js";
import { CONTENDERS } from "./rig/contenders.js";
import { sizes } from "./sizes.js";
import { throughput } from "./throughput.js";
import { manyTokens, realUse } from "./users.js";

const CHART = "docs/images/throughput.svg";
const NUMBERS = { runs: 2, rounds: 7, seconds: 1, duration: 60, minutes: 10, node: undefined };

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: Object.fromEntries(
    [...Object.keys(NUMBERS), "only", "baseline"].map((name) => [name, { type: "string" }]),
  ),
});
const options = { baseline: values.baseline };
for (const [name, fallback] of Object.entries(NUMBERS))
  options[name] = values[name] === undefined ? fallback : Number(values[name]);
const only = values.only?.split(",");

const results = { rates: {}, tokens: {}, unseen: {} };
const inTurns = (names) => async () => Object.assign(results.rates, await throughput(only ?? names, options));
const nodes = options.node ? [options.node] : [20, 24];

const DEFAULT_PARTS = {
  // Those that are compared take their turns next to each other.
  throughput: inTurns([
    "nginx",
    "fastify",
    "node20",
    "apache",
    "node24",
    ...(options.baseline ? ["baseline"] : []),
  ]),
  narrowing: inTurns(["json", "handwritten", "ndjson", "csv"]),
  async real() {
    for (const node of nodes) results.rates[`real${node}`] = await realUse({ ...options, node });
  },
  async tokens() {
    for (const node of nodes) results.tokens[node] = await manyTokens({ node, traded: true });
    results.unseen[nodes[0]] = await manyTokens({ node: nodes[0], traded: false });
    if (options.baseline)
      results.baselineTokens = await manyTokens({ build: options.baseline, traded: true });
  },
  async large() {
    results.large = await tenMegabytes(options);
    results.crowded = await manyAtOnce(options);
  },
  async start() {
    results.start = await startAndConsent(options);
  },
};

const PARTS = {
  ...DEFAULT_PARTS,
  features: inTurns(["delegated", "redis", "owner", "policy", "leased", "narrowed", "ids10", "ids10000"]),
  consents: inTurns(["consents100", "consents1000000"]),
  latency: async () => console.log(await addedLatency()),
  chains: async () => console.table(await chains()),
  streaming: async () => console.log(await whileStreaming()),
  sizes: async () => console.log(await sizes()),
  soak: async () => console.log(await underLoad(options)),
};

function quit(code, message) {
  console.error(message);
  process.exit(code);
}

const missing = ["taskset", "wrk", "nginx", "redis-server", "openssl"].filter((name) => !which(name));
if (missing.length > 0 || cpus().length < 2)
  quit(1, `This needs ${["Linux", "two cores", ...missing].join(", ")}. See docs/reference/performance.md.`);
for (const [what, given, known] of [
  ["part", positionals, PARTS],
  ["contender", only ?? [], CONTENDERS],
]) {
  const unknown = given.filter((name) => !Object.hasOwn(known, name));
  if (unknown.length > 0)
    quit(2, `There is no ${what} ${unknown.join(", ")}. Choose from ${Object.keys(known).join(", ")}.`);
}

const elapsed = () => `${Math.floor(process.uptime() / 60)} min ${Math.floor(process.uptime() % 60)} s`;
for (const part of positionals.length > 0 ? positionals : Object.keys(DEFAULT_PARTS)) {
  console.error(`${elapsed()}: ${part}`);
  await PARTS[part]();
}
console.log(`\n${cpus().length} × ${cpus()[0].model}, Node ${process.versions.node}, in ${elapsed()}.\n`);
console.log(report(results));
if (positionals.length === 0 && !only) {
  writeFileSync(CHART, chart(groupsOf(results)));
  console.error(`\nThe chart is in ${CHART}.`);
}
