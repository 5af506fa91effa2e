import { Command, InvalidArgumentError, Option } from "commander";
import { checkGraph } from "../../compiler/graph/check.js";
import { leafPaths } from "../../compiler/graph/paths.js";
import { GRAPH_FORMATS, type GraphFormat, renderGraph } from "../../compiler/graph/render.js";
import { deriveSessionGraph } from "../../compiler/graph/session.js";
import type { ItemGraph, ItemId } from "../../compiler/model.js";
import { graphIn } from "./model.js";

interface Flags {
  readonly item?: string;
  readonly format: GraphFormat;
  readonly paths?: number | true;
}

/** `mauth graph` */
export function graphCommand(): Command {
  return new Command("graph")
    .description("print an item's session graph")
    .argument("<file...>", "a config or a graph document; name several to join them without asking any peer")
    .option("--item <app/item>", "the requested item (default: the one that nothing depends on)")
    .addOption(new Option("--format <format>", "the output").choices(GRAPH_FORMATS).default("text"))
    .option("--paths [most]", "how many per-leaf paths to list (default: 100); adds them to JSON too", count)
    .action(async (files: string[], { item, format, paths }: Flags) => {
      const { graph, app } = await graphIn(files);
      const id = item === undefined ? topOf(graph) : item.includes("/") || !app ? item : `${app}/${item}`;
      const session = deriveSessionGraph(graph, id);
      const listed =
        paths !== undefined || format === "text"
          ? leafPaths(graph, id, typeof paths === "number" ? paths : 100)
          : undefined;
      process.stdout.write(renderGraph(session, format, listed));
    });
}

function count(text: string): number {
  if (!/^\d{1,7}$/.test(text)) throw new InvalidArgumentError("Give a whole number.");
  return Number(text);
}

function topOf(graph: ItemGraph): ItemId {
  checkGraph(graph);
  const needed = new Set([...graph.values()].flatMap(({ depends_on }) => depends_on.map(({ item }) => item)));
  const tops = [...graph.keys()].filter((id) => !needed.has(id));
  if (tops.length === 1) return tops[0] as ItemId;
  throw new Error(
    tops.length === 0 ? "There are no items" : `Choose an item with --item: ${tops.slice(0, 20).join(", ")}`,
  );
}
