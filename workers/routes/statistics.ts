import type { Context } from "hono";
import type { BrokerCounters } from "../../durable-objects/rpc/reports.ts";
import { brokerRegion } from "../../shared/overlay/overlay.ts";
import { Refusal } from "../../shared/refusal.ts";
import type { App } from "../env.ts";
import { askBrokers, askStream } from "../survey.ts";
import { statisticsSchema } from "./answers.ts";
import { route } from "./route.ts";

export const noSuchStream = (name: string): Refusal =>
  new Refusal("not_found", `The stream ${name} has never been used, or was deleted`);

export const describeStream = route({
  id: "describeStream",
  method: "GET",
  path: "/v1/streams/:stream",
  summary: "Read a stream's settings and statistics",
  needs: "admin",
  answer: statisticsSchema,
  handle: statistics,
});

export async function statistics(c: Context<App>): Promise<Response> {
  const name = c.var.stream;
  const report = await askStream(c.env, name);
  if (!report) throw noSuchStream(name);
  const { overlay, head, oldest, location } = report;
  const reports = await askBrokers(c.env, name, report);
  const brokers = overlay.brokers.map(({ id, state }) => {
    const own = reports.get(id);
    return {
      id,
      state,
      region: brokerRegion(id) ?? null,
      connections: own?.connections ?? null,
      subscriptions: own?.subscriptions ?? null,
      unreadBytes: own?.unreadBytes ?? null,
      load: own?.load ?? null,
      calls: own?.counters.calls ?? null,
      filters: own?.filters ?? null,
    };
  });
  const total = (counter: keyof BrokerCounters): number =>
    [...reports.values()].reduce((sum, { counters }) => sum + (counters[counter] ?? 0), 0);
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
      wastedEvents: total("wastedEvents"),
      keyLookups: total("keyLookups"),
      contentMatches: total("contentMatches"),
    },
    location,
  });
}
