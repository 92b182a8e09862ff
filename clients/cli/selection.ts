/** What `tail` and `history` share: the arguments that choose events, and how they are shown. */
import type { Command } from "commander";
import type { Gap, Params, Selection } from "../sdk/index.ts";
import {
  type Filter,
  filter,
  jsonOption,
  paramOption,
  pointInTime,
  streamName,
  wholeNumber,
} from "./arguments.ts";
import { type ConnectionOptions, serverCommand } from "./connection.ts";
import { Failure } from "./failure.ts";
import type { ItemOptions } from "./output/items.ts";
import { tell } from "./output/streams.ts";

export interface SelectionOptions extends ConnectionOptions, ItemOptions {
  readonly filter?: Filter;
  readonly param?: Params;
  readonly after?: number;
  readonly since?: string;
  readonly until?: string;
  readonly limit?: number;
}

export function selectingCommand(name: string): Command {
  return serverCommand(name)
    .argument("<stream>", "its name", streamName)
    .argument("[filter]", "text, a JSON pattern, or @file; all events without one", filter)
    .option("-f, --filter <filter>", "the same, as an option", filter)
    .addOption(paramOption())
    .option("--after <seq>", "start after this seq", wholeNumber(0))
    .option("--since <time>", "start at this time, such as 5m or 2026-12-01", pointInTime("since"))
    .option("--until <time>", "end at this time, such as +1h", pointInTime("until"))
    .option("-n, --limit <count>", "end after this many lines", wholeNumber(1))
    .option("--bare", "leave out seq and time")
    .addOption(jsonOption());
}

export function selectionOf(given: Filter | undefined, options: SelectionOptions): Selection {
  const { filter = given, param: params, after, since, until } = options;
  if (given !== undefined && filter !== given) throw Failure.usage("Give the filter only once");
  return { filter, params, after, since, until };
}

export function tellGap({ from, to }: Gap): void {
  tell(`Seqs ${from} to ${to} are no longer retained, so matches may be missing`);
}

export function tellWarnings(warnings: readonly { readonly message: string }[]): void {
  for (const { message } of warnings) tell(`Warning: ${message}`);
}
