import { type Warning, warningsAbout } from "../../../shared/explain/warnings.ts";
import { parse } from "../../../shared/filter/compile.ts";
import type { Selection } from "../../sdk/index.ts";
import type { Filter } from "../arguments.ts";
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

export const history = selectingCommand("history")
  .description("print the retained events that match, oldest first")
  .action(async (stream: string, filter: Filter | undefined, options: SelectionOptions) => {
    const request = { ...selectionOf(filter, options), limit: options.limit, onGap: tellGap };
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
