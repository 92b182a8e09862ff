import type { Context } from "hono";
import { brokerStub, callStream } from "../../durable-objects/stubs.ts";
import { inParallel, waitAtMost } from "../../shared/concurrency.ts";
import { quote } from "../../shared/json.ts";
import { logFailure } from "../../shared/log.ts";
import { OVERLAY_PREFIX } from "../../shared/overlay/overlay.ts";
import { settingsChangeSchema } from "../../shared/protocol/settings.ts";
import { check } from "../../shared/protocol/validation.ts";
import { requireAdmin } from "../access/grants.ts";
import type { App } from "../env.ts";
import { readJson } from "../input/body.ts";
import { regionOfRequest, streamName, wholeNumberInUrl } from "../input/request.ts";
import { Problem } from "../problem.ts";
import { BROKERS_AT_ONCE, describeStream, noSuchStream, PATIENCE_MS } from "./statistics.ts";

/** The most that KV lists at once. */
const STREAMS_PER_PAGE = 1000;

export async function listStreams(c: Context<App>): Promise<Response> {
  requireAdmin(c.var.caller);
  const limit = wholeNumberInUrl(c, "limit", 1, STREAMS_PER_PAGE);
  const cursor = c.req.query("after");
  const page = await c.env.OVERLAYS.list({ prefix: OVERLAY_PREFIX, cursor, limit }).catch(
    (error) => {
      if (cursor === undefined || !/\b400\b/.test(String(error))) throw error;
      throw new Problem(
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
}

export async function configureStream(c: Context<App>): Promise<Response> {
  const name = streamName(c);
  requireAdmin(c.var.caller);
  const change = check(settingsChangeSchema, await readJson(c.req.raw));
  if ("cause" in change) throw new Problem("invalid_settings", change.cause);
  const refusal = await callStream(
    c.env,
    name,
    async (stub) => stub.configure(change.value, regionOfRequest(c)),
    change.value.region,
  );
  if (refusal) throw new Problem("invalid_settings", refusal);
  return describeStream(c);
}

export async function replaceBroker(c: Context<App>): Promise<Response> {
  const name = streamName(c);
  requireAdmin(c.var.caller);
  const broker = c.req.param("broker") ?? "";
  // A retry may find that the first try has done it all.
  const isKnown = await callStream(
    c.env,
    name,
    async (stub, isRetry) => (await stub.replace(broker)) || isRetry,
  );
  if (!isKnown) throw new Problem("not_found", `The stream ${name} has no broker ${quote(broker)}`);
  return describeStream(c);
}

export async function deleteStream(c: Context<App>): Promise<Response> {
  const name = streamName(c);
  requireAdmin(c.var.caller);
  // Not repeated here: a second try could delete a stream that has since been made again.
  const erased = await c.env.STREAMS.getByName(name).erase();
  if (!erased) throw noSuchStream(name);
  // The Stream's alarm tells them too, but only after this answer.
  const telling = inParallel(erased.brokers, BROKERS_AT_ONCE, (broker) =>
    brokerStub(c.env, name, broker)
      .notify(erased.overlay)
      .catch((error) => logFailure("Dismissing a broker", error, { stream: name, broker })),
  );
  await waitAtMost(PATIENCE_MS, telling);
  return c.json({ name, deleted: true });
}
