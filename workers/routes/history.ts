import type { Context } from "hono";
import { callStream } from "../../durable-objects/stubs.ts";
import { compile } from "../../shared/filter/compile.ts";
import { print } from "../../shared/filter/print.ts";
import { HistoryQuery } from "../../shared/history/query.ts";
import { LIMITS } from "../../shared/limits.ts";
import { beyondHead, notLogged } from "../../shared/protocol/messages.ts";
import { requireGrant } from "../access/grants.ts";
import type { App } from "../env.ts";
import { filterInUrl, streamName, timeInUrl, wholeNumberInUrl } from "../input/request.ts";
import { Problem } from "../problem.ts";

const DEFAULT_LIMIT = 100;
/** The reads that one request may make. They start small, since most queries are soon full. */
const READ_CHARS = [64, 256, 1024, 1024, 1024].map((kib) => kib * 1024);

export async function readHistory(c: Context<App>): Promise<Response> {
  const stream = streamName(c);
  requireGrant(c.var.caller, "subscribe", stream);
  const source = filterInUrl(c);
  const filter = compile(source);
  const since = timeInUrl(c, "since");
  const after = wholeNumberInUrl(c, "after", 0);
  const limit = wholeNumberInUrl(c, "limit", 1, LIMITS.historyPageEvents) ?? DEFAULT_LIMIT;
  const query = new HistoryQuery({ filter, since, until: timeInUrl(c, "until"), limit });
  const filters = source === undefined ? undefined : [print(filter)];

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
}
