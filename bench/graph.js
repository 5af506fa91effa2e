// Times session graph derivation, and fails if any run takes a second. After a build: node bench/graph.js
import { cpus } from "node:os";
import { parseGraphDocument } from "#compiler/graph/document";
import { deriveSessionGraph } from "#compiler/graph/session";
import { chain, ladder } from "../test/support/graphs.js";

const RUNS = 9;
const BUDGET_MS = 1000;

console.log(`Node ${process.version}, ${cpus().length} x ${cpus()[0]?.model}, ${RUNS} runs each, no warm-up`);
for (const [name, document] of [
  ["chain of 20,000 items", chain(20_000)],
  ["ladder of 200 diamonds", ladder(200)],
]) {
  const graph = parseGraphDocument(document);
  const runs = Array.from({ length: RUNS }, () => {
    const start = performance.now();
    const { edges } = deriveSessionGraph(graph, "app0/item");
    return { ms: performance.now() - start, edges: edges.length };
  }).sort((a, b) => a.ms - b.ms);
  const [median, slowest] = [runs[(RUNS - 1) / 2], runs.at(-1)];
  console.log(
    `${name}: ${median.edges} edges, median ${median.ms.toFixed(1)} ms, slowest ${slowest.ms.toFixed(1)} ms`,
  );
  if (slowest.ms >= BUDGET_MS) process.exitCode = 1;
}
