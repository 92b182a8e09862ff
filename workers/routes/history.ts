import { restrict, withholdsNothing } from "../../shared/access/grants.ts";
import { parse } from "../../shared/filter/compile.ts";
import { print } from "../../shared/filter/print.ts";
import { HistoryQuery } from "../../shared/history/query.ts";
import { LIMITS } from "../../shared/limits.ts";
import { beyondHead, notLogged } from "../../shared/protocol/messages.ts";
import { callStream } from "../../shared/routing/stubs.ts";
import { requireBounded } from "../access/authorize.ts";
import { SELECTION, wholeNumber } from "../input/query.ts";
import { Problem } from "../problem.ts";
import { historySchema } from "./answers.ts";
import { route } from "./route.ts";

const DEFAULT_LIMIT = 100;
/** The reads that one request may make. They start small, since most queries are soon full. */
const READ_CHARS = [64, 256, 1024, 1024, 1024].map((kib) => kib * 1024);

export const readHistory = route({
  id: "readHistory",
  method: "GET",
  path: "/v1/streams/:stream/events",
  summary: "Read a page of history",
  needs: "subscribe",
  limit: "READ_LIMIT",
  query: {
    ...SELECTION,
    limit: wholeNumber("limit", "The most events in the answer", 1, LIMITS.historyPageEvents),
  },
  answer: historySchema,

  async handle(
    c,
    { filter: source, params, after, since, until, limit = DEFAULT_LIMIT },
  ): Promise<Response> {
    const { caller, grant, stream } = c.var;
    const filter = restrict(parse(source, params), grant);
    requireBounded(caller, filter);
    const query = new HistoryQuery({ filter, since, until, limit });
    // How far a page gets shows which segments were skipped. If the caller's own filter decided that,
    // it could probe for values in events that it may not read.
    const skipBy = withholdsNothing(grant) ? filter : grant;
    const filters = withholdsNothing(skipBy) ? undefined : [print(skipBy)];

    for (const chars of READ_CHARS) {
      const request = { after: query.cursor ?? after, filters, chars };
      const page = await callStream(c.env, stream, async (stub) => stub.read(request, since));
      if (!page) throw new Problem("not_logged", notLogged("History"));
      if (after !== undefined && after > page.head) {
        throw new Problem("invalid_cursor", beyondHead(after, page.head));
      }
      if (!query.take(page, Date.now())) break;
    }
    return c.body(query.toJson(), 200, { "Content-Type": "application/json" });
  },
});
