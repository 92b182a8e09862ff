import type { Context } from "hono";
import type { BrokerReport } from "../../durable-objects/broker/broker.ts";
import type { BrokerCounters } from "../../durable-objects/broker/progress.ts";
import { brokerStub, callStream } from "../../durable-objects/stubs.ts";
import { inParallel, withDeadline } from "../../shared/concurrency.ts";
import { logFailure } from "../../shared/log.ts";
import { brokerRegion } from "../../shared/overlay/overlay.ts";
import { withRetries } from "../../shared/retry.ts";
import { requireAdmin } from "../access/grants.ts";
import type { App } from "../env.ts";
import { streamName } from "../input/request.ts";
import { Problem } from "../problem.ts";

export const BROKERS_AT_ONCE = 16;
/** How long an operator's request waits for a broker. */
export const PATIENCE_MS = 5000;

export const noSuchStream = (name: string): Problem =>
  new Problem("not_found", `The stream ${name} has never been used, or was deleted`);

export async function describeStream(c: Context<App>): Promise<Response> {
  const name = streamName(c);
  requireAdmin(c.var.caller);
  const report = await callStream(c.env, name, async (stub) => stub.report());
  if (!report) throw noSuchStream(name);
  const { overlay, head, oldest, location } = report;

  const reports = new Map<string, BrokerReport>();
  await inParallel(overlay.brokers, BROKERS_AT_ONCE, async ({ id }) => {
    try {
      const asking = withRetries(async () => brokerStub(c.env, name, id).report());
      reports.set(id, await withDeadline(PATIENCE_MS, asking));
    } catch (error) {
      logFailure("Asking a broker", error, { stream: name, broker: id });
    }
  });
  const brokers = overlay.brokers.map(({ id, state }) => {
    const { connections = null, subscriptions = null, unreadBytes = null } = reports.get(id) ?? {};
    return { id, state, region: brokerRegion(id) ?? null, connections, subscriptions, unreadBytes };
  });
  const total = (counter: keyof BrokerCounters): number =>
    [...reports.values()].reduce((sum, { counters }) => sum + counters[counter], 0);
  return c.json({
    name,
    config: overlay.settings,
    head,
    oldest,
    overlay: { epoch: overlay.epoch, brokers },
    counters: {
      ...report.counters,
      delivered: total("delivered"),
      dropped: total("dropped"),
      wastedCalls: total("wastedCalls"),
      keyLookups: total("keyLookups"),
      contentMatches: total("contentMatches"),
    },
    location,
  });
}
