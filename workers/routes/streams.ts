import type { Context } from "hono";
import type { BrokerCounters } from "../../durable-objects/broker/progress.ts";
import { brokerName } from "../../shared/overlay/overlay.ts";
import { settingsChangeSchema } from "../../shared/protocol/settings.ts";
import { check } from "../../shared/protocol/validation.ts";
import { requireAdmin } from "../access/grants.ts";
import type { App } from "../env.ts";
import { readJson } from "../input/body.ts";
import { streamName } from "../input/request.ts";
import { Problem } from "../problem.ts";

export async function configureStream(c: Context<App>): Promise<Response> {
  const name = streamName(c);
  requireAdmin(c.var.caller);
  const change = check(settingsChangeSchema, await readJson(c.req.raw));
  if ("cause" in change) throw new Problem("invalid_settings", change.cause);
  const stream = c.env.STREAMS.getByName(name, { locationHint: change.value.region });
  const refusal = await stream.configure(change.value);
  if (refusal) throw new Problem("invalid_settings", refusal);
  return describeStream(c);
}

export async function describeStream(c: Context<App>): Promise<Response> {
  const name = streamName(c);
  requireAdmin(c.var.caller);
  const report = await c.env.STREAMS.getByName(name).report();
  if (!report) throw new Problem("not_found", `The stream ${name} has never been used`);
  const { overlay, head, oldest } = report;
  const reports = await Promise.all(
    overlay.brokers.map(async (member) => ({
      member,
      load: await c.env.BROKERS.getByName(brokerName(name, member.id)).report(),
    })),
  );
  const total = (counter: keyof BrokerCounters): number =>
    reports.reduce((sum, { load }) => sum + load.counters[counter], 0);
  const brokers = reports.map(({ member, load: { connections, subscriptions } }) => ({
    ...member,
    region: null,
    connections,
    subscriptions,
  }));
  return c.json({
    name,
    config: overlay.settings,
    head,
    oldest,
    overlay: { epoch: overlay.epoch, brokers },
    counters: {
      published: head,
      delivered: total("delivered"),
      ...report.counters,
      wastedCalls: total("wastedCalls"),
      keyLookups: total("keyLookups"),
      contentMatches: total("contentMatches"),
    },
  });
}
