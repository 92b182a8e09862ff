import type { Filter } from "../arguments.ts";
import { connect } from "../connection.ts";
import { withCaret } from "../filter-fault.ts";
import { printItem } from "../output/items.ts";
import { type SelectionOptions, selectingCommand, selectionOf, tellGap } from "../selection.ts";

export const history = selectingCommand("history")
  .description("print the retained events that match, oldest first")
  .action(async (stream: string, filter: Filter | undefined, options: SelectionOptions) => {
    const request = { ...selectionOf(filter, options), limit: options.limit, onGap: tellGap };
    try {
      for await (const item of connect(options).stream(stream).history(request)) {
        await printItem(item, options);
      }
    } catch (error) {
      throw withCaret(error, request);
    }
  });
