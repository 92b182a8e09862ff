import { Option } from "commander";
import type { Aggregate, Pattern, Status } from "../../sdk/index.ts";
import { affinityKey, type Filter, jsonObject } from "../arguments.ts";
import { connect } from "../connection.ts";
import { withCaret } from "../filter-fault.ts";
import { applyUpdates } from "../input/updates.ts";
import { tellWhyNothingMatched } from "../no-matches.ts";
import { printItem } from "../output/items.ts";
import { tell } from "../output/streams.ts";
import {
  type SelectionOptions,
  selectingCommand,
  selectionOf,
  tellGap,
  tellWarnings,
} from "../selection.ts";

interface Options extends SelectionOptions {
  readonly select?: readonly string[];
  readonly aggregate?: Aggregate;
  readonly pattern?: Pattern;
  readonly resume?: string;
  readonly affinity?: string;
  readonly updates?: boolean;
}

export const tail = selectingCommand("tail")
  .description("print matching events as they come, or the results of an aggregate or a pattern")
  .option("--select <path>", "print only this part of each event (repeatable)", collect)
  .option("--aggregate <json>", "compute over windows: a JSON object, or @file", jsonObject)
  .option("--pattern <json>", "find related events: a JSON object, or @file", jsonObject)
  .option("--resume <text>", "continue after the result that had this resume token")
  .option("--affinity <key>", "use the same broker as other sockets with this key", affinityKey)
  .addOption(
    new Option(
      "--updates",
      "change the filter or its params by lines of JSON on standard input",
    ).conflicts(["aggregate", "pattern"]),
  )
  .action(async (stream: string, filter: Filter | undefined, options: Options) => {
    const { select, aggregate, pattern, resume, limit = Number.POSITIVE_INFINITY } = options;
    const request = { ...selectionOf(filter, options), select, aggregate, pattern, resume };
    const sluice = connect(options);
    const onStatus = statusTeller(stream);
    let count = 0;
    const ending = new AbortController();
    try {
      const subscription = sluice
        .stream(stream, { affinity: options.affinity })
        .subscribe({ ...request, onStatus });
      if (options.updates) void applyUpdates(subscription, ending.signal);
      for await (const item of subscription) {
        await printItem(item, options);
        if (++count === limit) break;
      }
    } catch (error) {
      throw withCaret(error, request);
    } finally {
      ending.abort();
      await sluice.close();
    }
    const hasReadThePast = request.after !== undefined || request.since !== undefined;
    if (count === 0 && hasReadThePast && !aggregate && !pattern && !options.updates) {
      await tellWhyNothingMatched(stream, request, options);
    }
  });

function collect(path: string, paths: readonly string[] = []): string[] {
  return [...paths, path];
}

/** Reports an outage once, however many attempts it takes. */
function statusTeller(stream: string): (status: Status) => void {
  let hasBegun = false;
  let isAway = false;
  return (status) => {
    if (status.type === "gap") tellGap(status);
    if (status.type === "dropped")
      tell(`The output is being read too slowly. Dropped ${status.count} events`);
    if (status.type === "reconnecting" && !isAway) {
      tell(`${status.error.message}. Trying again`);
      isAway = true;
    }
    if (status.type !== "subscribed") return;
    if (isAway || (!hasBegun && process.stderr.isTTY)) tell(`Following ${stream}`);
    if (!hasBegun) tellWarnings(status.warnings);
    hasBegun = true;
    isAway = false;
  };
}
