// The results as the Markdown tables of docs/reference/performance.md. A row whose part has not run is left out.
import { VERSIONS } from "../scripts/node-versions.js";
import { median } from "./rig/measure.js";

const NODES = Object.keys(VERSIONS);
const forEachNode = (name, group, ...target) =>
  Object.fromEntries(NODES.map((node) => [name + node, [`${group}: Mauth on Node ${node}`, ...target]]));

const whole = (value) => Math.round(value).toLocaleString("en");

/** Each contender's label; the contender that it is measured against; and the least ratio that it should reach. */
const LABELS = {
  nginx: ["1 KB: nginx, no check"],
  fastify: ["1 KB: Fastify proxy, no check"],
  apache: ["1 KB: Apache, JWT check"],
  baseline: ["1 KB: the baseline's delegated read", "apache"],
  ...forEachNode("node", "1 KB", "apache", 1.2),
  delegated: ["1 KB: Mauth, delegated read"],
  redis: ["1 KB: Mauth on Redis", "delegated", 0.8],
  owner: ["1 KB: Mauth, the owner's read", "delegated", 0.85],
  policy: ["1 KB: Mauth with a site policy", "delegated", 0.85],
  leased: ["1 KB: Mauth with a leased dependency", "delegated", 0.85],
  narrowed: ["1 KB: Mauth, narrowed to three fields", "delegated", 0.7],
  ids10: ["1 KB: Mauth, one of 10 granted ids"],
  ids10000: ["1 KB: Mauth, one of 10,000 granted ids", "ids10", 0.8],
  consents100: ["1 KB: Mauth, 100 consents"],
  consents1000000: ["1 KB: Mauth, 1,000,000 consents", "consents100", 0.85],
  handwritten: ["100 KB: JSON narrowed by hand"],
  json: ["100 KB: Mauth narrows JSON", "handwritten", 1.3],
  ndjson: ["100 KB: Mauth narrows NDJSON", "handwritten", 1.3],
  csv: ["100 KB: Mauth narrows CSV", "handwritten", 1],
  ...forEachNode("real", "Like real use"),
};

const RIVALS = {
  apache: "Apache",
  delegated: "the delegated read",
  ids10: "10 ids",
  consents100: "100 consents",
  handwritten: "the handler",
};

const marked = (text, missed) => (missed ? `**${text}**` : text);

function rateRow(rates, name) {
  const [label, rival, target] = LABELS[name];
  const { rate, rounds, cpu } = rates[name];
  const range = rounds ? ` (${whole(Math.min(...rounds))} to ${whole(Math.max(...rounds))})` : "";
  // Round by round, since the machine's speed drifts.
  const ratio = rates[rival] && median(rounds.map((each, n) => each / rates[rival].rounds[n])).toFixed(2);
  const compared = ratio ? [`${marked(ratio, ratio < target)} of ${RIVALS[rival]}`, target?.toFixed(2)] : [];
  return [label, whole(rate) + range, `${whole(cpu)} µs`, compared[0], compared[1]];
}

function onEachNode(label, figureOf) {
  const nodes = NODES.filter((node) => figureOf(node) !== undefined);
  return [`${label}: Node ${nodes.join(", ")}`, nodes.map(figureOf)];
}

/** A measure, its figures, their unit, and the most that each should be. */
function limitRows({ rates, tokens, unseen, baselineTokens, large, crowded, start }) {
  const { ms = {}, stalls = {} } = large ?? {};
  const stall = Object.fromEntries(Object.entries(stalls).map(([name, rounds]) => [name, median(rounds)]));
  const worst = (names) => large && Math.max(...names.flatMap((name) => stalls[name]));
  const formats = ["json", "ndjson", "csv", "xml"];
  const others = ["ics", "html", ...formats.map((name) => `long ${name}`)];
  return [
    ["10 MB narrowed: JSON, NDJSON, CSV", [ms.json, ms.ndjson, ms.csv], "ms"],
    ["10 MB of XML narrowed", [ms.xml], "ms", ms.baseline && ms.baseline / 2],
    ["The same by the baseline", [ms.baseline], "ms"],
    ["10 MB of iCalendar narrowed, and a 2 MB page", [ms.ics, ms.html], "ms"],
    ["Slowest 1 KB read beside 10 MB: JSON, NDJSON, CSV, XML", formats.map((name) => stall[name]), "ms", 20],
    ["The same beside one value of 4 MB", formats.map((name) => stall[`long ${name}`]), "ms", 20],
    ["The same beside the calendar, and the page", [stall.ics, stall.html], "ms", 20],
    ["The same while the consent page lists 10 MB", [stall.listing], "ms", 20],
    ["The same beside nothing", [stall.nothing], "ms"],
    [
      "The same in the worst round: those four formats, the listing, any other",
      [formats, ["listing"], others].map(worst),
      "ms",
      20,
    ],
    ["Added memory, ten 20 MB bodies at once", [crowded?.ten_mb], "MB", 150],
    ["Added memory, a hundred at once", [crowded?.overload_mb], "MB"],
    [`The slowest of the ${crowded?.refused} that get 503 \`busy\``, [crowded?.refusal_ms], "ms"],
    [...onEachNode("CPU for a token's first request", (node) => tokens[node]?.first), "µs", 400],
    ["The same by the baseline", [baselineTokens?.first], "µs"],
    [
      ...onEachNode(
        "The same if another replica issued it, to a user who is new here",
        (node) => unseen[node]?.first,
      ),
      "µs",
      400,
    ],
    [...onEachNode("CPU to issue a token", (node) => tokens[node]?.trade), "µs"],
    ["The same by the baseline", [baselineTokens?.trade], "µs"],
    [...onEachNode("Resident memory, one token", (node) => rates[`node${node}`]?.mb), "MB", 200],
    [...onEachNode("Own memory, 10,000 tokens", (node) => tokens[node]?.own_mb), "MB", 200],
    [...onEachNode("The same with mapped files", (node) => tokens[node]?.mb), "MB"],
    [...onEachNode("Own memory, like real use", (node) => rates[`real${node}`]?.own_mb), "MB", 200],
    [...onEachNode("The same with mapped files", (node) => rates[`real${node}`]?.mb), "MB"],
    ["From the command to a listening port", [start?.start_ms], "ms", 1000],
    ["The same with an empty `MAUTH_CACHE`", [start?.first_start_ms], "ms"],
    ["From a consent of a new shape to its first release", [start?.consent_ms], "ms", 300],
  ]
    .filter(([, figures]) => figures.length > 0 && !figures.includes(undefined))
    .map(([label, figures, unit, most]) => [
      label,
      `${figures.map((figure) => marked(whole(figure), Math.round(figure) > most)).join(", ")} ${unit}`,
      most && `${whole(most)} ${unit}`,
    ]);
}

function table(head, rows) {
  const line = (cells) => `|${cells.map((cell) => (cell ? ` ${cell} |` : " |")).join("")}`;
  return rows.length > 0 ? [[head, head.map(() => "---"), ...rows].map(line).join("\n")] : [];
}

/** A figure that misses its target is bold. */
export function report(results) {
  const { rates } = results;
  const names = Object.keys(LABELS).filter((name) => rates[name]);
  return [
    ...table(
      ["Contender", "Requests a second (least to most)", "CPU for each", "Ratio", "Target"],
      names.map((name) => rateRow(rates, name)),
    ),
    ...table(["Measure", "Result", "Target"], limitRows(results)),
  ].join("\n\n");
}

/** The contenders that were measured, for the chart. What stands before the colon of a label is its group. */
export function groupsOf({ rates }) {
  const groups = new Map();
  for (const [name, [label]] of Object.entries(LABELS).filter(([name]) => rates[name])) {
    const [group, bar] = label.split(": ");
    const title = `${group}: requests a second on one core`;
    groups.set(title, [...(groups.get(title) ?? []), [bar, rates[name].rate]]);
  }
  return groups;
}
