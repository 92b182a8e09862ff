import { Command } from "commander";
import type { Clause } from "../../../shared/explain/clauses.ts";
import { type Explanation, explain as explainFilter } from "../../../shared/explain/explain.ts";
import type { JsonObject } from "../../../shared/json.ts";
import { printable } from "../../../shared/printable.ts";
import { type Filter, filter, jsonObject, jsonOption, paramOption } from "../arguments.ts";
import { withCaret } from "../filter-fault.ts";
import { type FormatOptions, paint, print, printJson, wantsJson } from "../output/streams.ts";

interface Options extends FormatOptions {
  readonly param?: JsonObject;
}

const COLOURS = { true: "green", false: "red", unknown: "yellow" } as const;

export const explain = new Command("explain")
  .description("say what a filter means, and why an event matches or not; needs no server")
  .argument("<filter>", "text, a JSON pattern, or @file", filter)
  .argument("[event]", "a JSON object, or @file", jsonObject)
  .addOption(paramOption())
  .addOption(jsonOption())
  .action(async (filter: Filter, event: JsonObject | undefined, options: Options) => {
    try {
      const explanation = explainFilter(filter, options.param, event);
      if (wantsJson(options)) await printJson(JSON.stringify(explanation));
      else await print(...describe(explanation));
    } catch (error) {
      throw withCaret(error, { filter });
    }
  });

function describe({ canonical, matches, clauses = [], warnings, index }: Explanation): string[] {
  const row = (label: string, text: string): string =>
    paint("dim", label.padEnd(9)) + printable(text);
  return [
    row("Filter", canonical),
    ...index.conjunctions.flatMap(({ indexed, checked }) => [
      row("Index", indexed.map(({ field, by }) => `${field} by ${by}`).join(", ") || "scanned"),
      ...checked.map((condition) => row("", `then checks ${condition}`)),
    ]),
    ...warnings.map(({ message }) => row("Warning", message)),
    ...(matches === undefined ? [] : [row("Event", matches ? "matches" : "does not match")]),
    ...clauses.flatMap((clause) => clauseLines(clause, "  ")),
  ];
}

function clauseLines({ clause, result, reason, clauses = [] }: Clause, indent: string): string[] {
  const why = reason ? `  ${paint("dim", `(${printable(reason)})`)}` : "";
  return [
    `${indent}${paint(COLOURS[result], result.padEnd(7))} ${printable(clause)}${why}`,
    ...clauses.flatMap((inner) => clauseLines(inner, `${indent}  `)),
  ];
}
