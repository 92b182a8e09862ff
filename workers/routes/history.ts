/** A page of history, asked for in the URL or, when a filter is too long for that, in a JSON body. */

import type { Context } from "hono";
import * as z from "zod/mini";
import type { Revoked } from "../../durable-objects/rpc/stream-rpc.ts";
import { callStream, type StreamStub } from "../../durable-objects/rpc/stubs.ts";
import { restrict, withholdsNothing } from "../../shared/access/grants.ts";
import { identityOf, revoked } from "../../shared/access/revocation.ts";
import { parse } from "../../shared/filter/compile.ts";
import { print } from "../../shared/filter/print.ts";
import type { HistoryPage, ReversePage } from "../../shared/history/page.ts";
import { type HistoryQuery, NewestFirst, OldestFirst } from "../../shared/history/query.ts";
import { LIMITS } from "../../shared/limits.ts";
import { filterSchema, objectSchema } from "../../shared/protocol/filter-schema.ts";
import { INCARNATION_HEADER } from "../../shared/protocol/headers.ts";
import { beyondHead, notLogged } from "../../shared/protocol/messages.ts";
import { readTime } from "../../shared/protocol/time.ts";
import { Refusal } from "../../shared/refusal.ts";
import { requireBounded } from "../access/authorize.ts";
import type { App } from "../env.ts";
import { readJson } from "../input/body.ts";
import { choice, type Query, SELECTION, SELECTION_HELP, wholeNumber } from "../input/query.ts";
import { historySchema } from "./answers.ts";
import { route } from "./route.ts";

const DEFAULT_LIMIT = 100;
const LIMIT_HELP = "The most events in the answer";
const BEFORE_HELP = "Only events with a lower seq";
const ORDER_HELP =
  "asc gives the oldest first, and pages with after. desc gives the newest first, and pages with before";
const ORDERS = ["asc", "desc"] as const;
/** The sizes of the reads that one request may make. They start small, since most pages fill soon. */
const READ_CHARS = [64, 256, 1024, 1024, 1024].map((kib) => kib * 1024);

const IN_URL = {
  ...SELECTION,
  before: wholeNumber("before", BEFORE_HELP, 1),
  order: choice("order", ORDER_HELP, ORDERS),
  limit: wholeNumber("limit", LIMIT_HELP, 1, LIMITS.historyPageEvents),
};

const timeSchema = z.unknown().check(z.meta({ type: ["string", "number"] }));

// The schema is strict, since a misspelt `filter` would otherwise give every event.
const bodySchema = z.partial(
  z.strictObject({
    filter: filterSchema,
    params: objectSchema,
    after: z.int().check(z.nonnegative(), z.describe(SELECTION_HELP.after)),
    before: z.int().check(z.minimum(1), z.describe(BEFORE_HELP)),
    order: z.enum(ORDERS).check(z.describe(ORDER_HELP)),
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

async function answerWithPage(c: Context<App>, given: Query<typeof IN_URL>): Promise<Response> {
  const { caller, grant } = c.var;
  const { after, before, since, until, limit = DEFAULT_LIMIT } = given;
  const filter = restrict(parse(given.filter, given.params), grant);
  requireBounded(caller, filter);
  // How far a page gets shows which segments were skipped. If the caller's own filter decided that,
  // it could probe for values in events that it may not read.
  const skipBy = withholdsNothing(grant) ? filter : grant;
  const filters = withholdsNothing(skipBy) ? undefined : [print(skipBy)];
  const criteria = { filter, before, since, until, limit };
  const token = identityOf(caller);

  if (given.order === "desc") {
    const query = new NewestFirst(criteria);
    return gather(c, query, after, async (stub, chars) =>
      stub.readReverse(
        { after, before: query.cursor ?? before, since, until, filters, chars },
        token,
      ),
    );
  }
  const query = new OldestFirst(criteria);
  return gather(c, query, after, async (stub, chars) =>
    stub.read({ after: query.cursor ?? after, filters, chars }, since, token),
  );
}

async function gather<Page extends HistoryPage | ReversePage>(
  c: Context<App>,
  query: HistoryQuery<Page>,
  after: number | undefined,
  read: (stub: StreamStub, chars: number) => Promise<NoInfer<Page> | Revoked | undefined>,
): Promise<Response> {
  let incarnation: string | undefined;
  for (const chars of READ_CHARS) {
    const page = await callStream(c.env, c.var.stream, (stub) => read(stub, chars));
    if (!page) throw new Refusal("not_logged", notLogged("History"));
    if ("outcome" in page) throw revoked();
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
