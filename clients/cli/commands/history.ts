import { Option } from "commander";
import { type Warning, warningsAbout } from "../../../shared/explain/warnings.ts";
import { parse } from "../../../shared/filter/compile.ts";
import type { HistoryOptions, Selection } from "../../sdk/index.ts";
import { type Filter, wholeNumber } from "../arguments.ts";
import { connect } from "../connection.ts";
import { withCaret } from "../filter-fault.ts";
import { tellWhyNothingMatched } from "../no-matches.ts";
import { printItem } from "../output/items.ts";
import {
  type SelectionOptions,
  selectingCommand,
  selectionOf,
  tellGap,
  tellWarnings,
} from "../selection.ts";

type Options = SelectionOptions & Pick<HistoryOptions, "order" | "before">;

export const history = selectingCommand("history")
  .description("print the retained events that match")
  .addOption(new Option("--order <order>", "desc prints the newest first").choices(["asc", "desc"]))
  .option("--before <seq>", "leave out the events from this seq on", wholeNumber(1))
  .action(async (stream: string, filter: Filter | undefined, options: Options) => {
    const { order, before, limit } = options;
    const request = { ...selectionOf(filter, options), order, before, limit, onGap: tellGap };
    let isEmpty = true;
    tellWarnings(warningsFor(request));
    try {
      for await (const item of connect(options).stream(stream).history(request)) {
        await printItem(item, options);
        isEmpty = false;
      }
    } catch (error) {
      throw withCaret(error, request);
    }
    if (isEmpty) await tellWhyNothingMatched(stream, request, options);
  });

/** The warnings that `tail` gets from the server. An invalid filter is left for the server to refuse. */
function warningsFor({ filter, params }: Selection): Warning[] {
  try {
    return warningsAbout(parse(filter, params));
  } catch {
    return [];
  }
}
