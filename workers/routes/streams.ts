import { brokerStub, callStream } from "../../durable-objects/rpc/stubs.ts";
import { inParallel, waitAtMost } from "../../shared/concurrency.ts";
import { quote } from "../../shared/json.ts";
import { logFailure } from "../../shared/log.ts";
import { OVERLAY_PREFIX } from "../../shared/overlay/overlay.ts";
import { settingsChangeSchema } from "../../shared/protocol/settings.ts";
import { Refusal } from "../../shared/refusal.ts";
import { BROKER_ANSWER_MS, BROKERS_AT_ONCE } from "../call-brokers.ts";
import { readJson } from "../input/body.ts";
import { text, wholeNumber } from "../input/query.ts";
import { regionOfRequest } from "../input/request.ts";
import { deletionSchema, listingSchema, statisticsSchema } from "./answers.ts";
import { route } from "./route.ts";
import { noSuchStream, statistics } from "./statistics.ts";

/** The most that KV lists at once. */
const STREAMS_PER_PAGE = 1000;

export const listStreams = route({
  id: "listStreams",
  method: "GET",
  path: "/v1/streams",
  summary: "List streams",
  needs: "admin",
  query: {
    after: text("The cursor of the last page"),
    limit: wholeNumber("limit", "The most streams in the answer", 1, STREAMS_PER_PAGE),
  },
  answer: listingSchema,

  async handle(c, { after: cursor, limit }): Promise<Response> {
    const page = await c.env.OVERLAYS.list({ prefix: OVERLAY_PREFIX, cursor, limit }).catch(
      (error) => {
        if (cursor === undefined || !/\b400\b/.test(String(error))) throw error;
        throw new Refusal(
          "invalid_cursor",
          `after: ${quote(cursor)} is not a cursor from this route`,
        );
      },
    );
    const streams = page.keys.map(({ name }) => ({ name: name.slice(OVERLAY_PREFIX.length) }));
    return c.json({
      streams,
      cursor: page.list_complete ? undefined : page.cursor,
      more: !page.list_complete,
    });
  },
});

export const configureStream = route({
  id: "configureStream",
  method: "PUT",
  path: "/v1/streams/:stream",
  summary: "Change the settings given, and keep the others",
  needs: "admin",
  body: { "application/json": settingsChangeSchema },
  answer: statisticsSchema,

  async handle(c): Promise<Response> {
    const change = await readJson(c.req.raw, settingsChangeSchema, "invalid_settings");
    const refusal = await callStream(
      c.env,
      c.var.stream,
      async (stub) => stub.configure(change, regionOfRequest(c)),
      change.region,
    );
    if (refusal) throw new Refusal("invalid_settings", refusal);
    return statistics(c);
  },
});

export const replaceBroker = route({
  id: "replaceBroker",
  method: "DELETE",
  path: "/v1/streams/:stream/brokers/:broker",
  summary: "Drain a broker and replace it",
  needs: "admin",
  answer: statisticsSchema,

  async handle(c): Promise<Response> {
    const name = c.var.stream;
    const broker = c.req.param("broker") ?? "";
    // A retry may find that the first try has done it all.
    const isKnown = await callStream(
      c.env,
      name,
      async (stub, isRetry) => (await stub.replace(broker)) || isRetry,
    );
    if (!isKnown)
      throw new Refusal("not_found", `The stream ${name} has no broker ${quote(broker)}`);
    return statistics(c);
  },
});

export const deleteStream = route({
  id: "deleteStream",
  method: "DELETE",
  path: "/v1/streams/:stream",
  summary: "Delete a stream, and close its sockets",
  needs: "admin",
  answer: deletionSchema,

  async handle(c): Promise<Response> {
    const name = c.var.stream;
    // Not repeated here: a second try could delete a stream that has since been made again.
    const erased = await c.env.STREAMS.getByName(name).erase();
    if (!erased) throw noSuchStream(name);
    // The Stream's alarm tells them too, but only after this answer.
    const telling = inParallel(erased.brokers, BROKERS_AT_ONCE, (broker) =>
      brokerStub(c.env, { stream: name, broker, home: erased.overlay.home })
        .notify(erased.overlay)
        .catch((error) => logFailure("Dismissing a broker", error, { stream: name, broker })),
    );
    await waitAtMost(BROKER_ANSWER_MS, telling);
    return c.json({ name, deleted: true });
  },
});
