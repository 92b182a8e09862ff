import type { Context } from "hono";
import { inParallel } from "../../shared/concurrency.ts";
import { logFailure } from "../../shared/log.ts";
import { brokerName } from "../../shared/overlay/overlay.ts";
import type { Appended } from "../../shared/routing/calls.ts";
import type { Routes } from "../../shared/routing/routes.ts";
import { requireGrant } from "../access/grants.ts";
import type { App, Env } from "../env.ts";
import { readText } from "../input/body.ts";
import { readEvents } from "../input/events.ts";
import { refuseOptions, streamName } from "../input/request.ts";
import { Problem } from "../problem.ts";
import { refreshRouter, routerFor } from "../routers.ts";

/** Each call to a broker holds its own copy of the events. */
const CHARS_IN_FLIGHT = 16 * 1024 * 1024;

/** Routes a batch, has the Stream store it, and answers. Brokers get it after that. */
export async function publish(c: Context<App>): Promise<Response> {
  const stream = streamName(c);
  requireGrant(c.var.caller, "publish", stream);
  refuseOptions(c, ["ttl"]);
  if (c.req.header("Idempotency-Key") !== undefined) {
    throw new Problem("unsupported", "This version does not support Idempotency-Key");
  }
  const events = readEvents(await readText(c.req.raw));

  const router = routerFor(stream);
  const routes = router.route(events);
  const appended = await c.env.STREAMS.getByName(stream).append({
    events: routes.whole.events,
    versions: routes.versions,
    chosen: routes.chosen,
  });

  c.executionCtx.waitUntil(deliver(c.env, stream, routes, appended));
  if (appended.hasNewerTables || appended.epoch !== router.overlay?.epoch) {
    c.executionCtx.waitUntil(refreshRouter(c.env, stream, router));
  }
  const { first, last } = appended;
  return c.json({ count: events.length, first, last, duplicate: false });
}

/** A call that fails is not repeated: the broker or the Stream's sweep will read it from the log. */
function deliver(env: Env, stream: string, routes: Routes, appended: Appended): Promise<void> {
  const { first, last, time, targets } = appended;
  const atOnce = Math.ceil(CHARS_IN_FLIGHT / routes.whole.events.length);
  return inParallel(targets, atOnce, async ({ id, prev, isStale }) => {
    const selection = isStale ? routes.whole : routes.selectionFor(id);
    try {
      const broker = env.BROKERS.getByName(brokerName(stream, id));
      await broker.deliver({ ...selection, first, last, time, prev });
    } catch (error) {
      logFailure("Delivering a batch", error, { stream, broker: id });
    }
  });
}
