/** A page of history, asked for in the URL or, when a filter is too long for that, in a JSON body. */

import type { Context } from "hono";
import * as z from "zod/mini";
import { callStream } from "../../durable-objects/rpc/stubs.ts";
import { restrict, withholdsNothing } from "../../shared/access/grants.ts";
import { parse } from "../../shared/filter/compile.ts";
import { print } from "../../shared/filter/print.ts";
import { HistoryQuery } from "../../shared/history/query.ts";
import { LIMITS } from "../../shared/limits.ts";
import { filterSchema, objectSchema } from "../../shared/protocol/filter-schema.ts";
import { INCARNATION_HEADER } from "../../shared/protocol/headers.ts";
import { beyondHead, notLogged } from "../../shared/protocol/messages.ts";
import { readTime } from "../../shared/protocol/time.ts";
import { Refusal } from "../../shared/refusal.ts";
import { requireBounded } from "../access/authorize.ts";
import type { App } from "../env.ts";
import { readJson } from "../input/body.ts";
import { type Query, SELECTION, SELECTION_HELP, wholeNumber } from "../input/query.ts";
import { historySchema } from "./answers.ts";
import { route } from "./route.ts";

const DEFAULT_LIMIT = 100;
const LIMIT_HELP = "The most events in the answer";
/** The sizes of the reads that one request may make. They start small, since most pages fill soon. */
const READ_CHARS = [64, 256, 1024, 1024, 1024].map((kib) => kib * 1024);

const IN_URL = {
  ...SELECTION,
  limit: wholeNumber("limit", LIMIT_HELP, 1, LIMITS.historyPageEvents),
};

const timeSchema = z.unknown().check(z.meta({ type: ["string", "number"] }));

// The schema is strict, since a misspelt `filter` would otherwise give every event.
const bodySchema = z.partial(
  z.strictObject({
    filter: filterSchema,
    params: objectSchema,
    after: z.int().check(z.nonnegative(), z.describe(SELECTION_HELP.after)),
    since: timeSchema.check(z.describe(SELECTION_HELP.since)),
    until: timeSchema.check(z.describe(SELECTION_HELP.until)),
    limit: z.int().check(z.minimum(1), z.maximum(LIMITS.historyPageEvents), z.describe(LIMIT_HELP)),
  }),
);

const COMMON = {
  needs: "subscribe",
  limit: "READ_LIMIT",
  answer: historySchema,
  answerHeaders: {
    [INCARNATION_HEADER]:
      "Cursors are valid only while this stays the same. A stream that was never used has none",
  },
} as const;

export const readHistory = route({
  ...COMMON,
  id: "readHistory",
  method: "GET",
  path: "/v1/streams/:stream/events",
  summary: "Read a page of history",
  query: IN_URL,
  handle: answerWithPage,
});

export const queryHistory = route({
  ...COMMON,
  id: "queryHistory",
  method: "POST",
  path: "/v1/streams/:stream/query",
  summary: "Read a page of history, with the parameters in the body",
  body: { "application/json": bodySchema },

  async handle(c): Promise<Response> {
    const body = await readJson(c.req.raw, bodySchema, "invalid_request");
    const time = (name: "since" | "until"): number | undefined =>
      body[name] === undefined ? undefined : readTime(name, body[name], Date.now());
    return answerWithPage(c, { ...body, since: time("since"), until: time("until") });
  },
});

async function answerWithPage(
  c: Context<App>,
  { filter: source, params, after, since, until, limit = DEFAULT_LIMIT }: Query<typeof IN_URL>,
): Promise<Response> {
  const { caller, grant, stream } = c.var;
  const filter = restrict(parse(source, params), grant);
  requireBounded(caller, filter);
  const query = new HistoryQuery({ filter, since, until, limit });
  // How far a page gets shows which segments were skipped. If the caller's own filter decided that,
  // it could probe for values in events that it may not read.
  const skipBy = withholdsNothing(grant) ? filter : grant;
  const filters = withholdsNothing(skipBy) ? undefined : [print(skipBy)];

  let incarnation: string | undefined;
  for (const chars of READ_CHARS) {
    const request = { after: query.cursor ?? after, filters, chars };
    const page = await callStream(c.env, stream, async (stub) => stub.read(request, since));
    if (!page) throw new Refusal("not_logged", notLogged("History"));
    // One answer never mixes the seqs of two incarnations.
    if (query.cursor !== undefined && page.incarnation !== incarnation) break;
    incarnation = page.incarnation;
    if (after !== undefined && after > page.head) {
      throw new Refusal("invalid_cursor", beyondHead(after, page.head));
    }
    if (!query.take(page, Date.now())) break;
  }
  c.header(INCARNATION_HEADER, incarnation);
  return c.body(query.toJson(), 200, { "Content-Type": "application/json" });
}
