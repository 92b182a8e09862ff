import type { BrokerReport, StreamReport } from "../../durable-objects/rpc/reports.ts";
import { inParallel } from "../../shared/concurrency.ts";
import { logFailure } from "../../shared/log.ts";
import { OVERLAY_PREFIX } from "../../shared/overlay/overlay.ts";
import type { Env } from "../env.ts";
import { text } from "../input/query.ts";
import { askBrokers, askStream } from "../survey.ts";
import { route } from "./route.ts";

/** Under the 1,000 calls that the Free plan gives one request. */
const MOST_CALLS = 900;
const STREAMS_AT_ONCE = 8;

type Metric<Report> = readonly [name: string, help: string, read: (report: Report) => number];
type Sample<Report> = readonly [labels: Readonly<Record<string, string>>, report: Report];

const OF_STREAMS: readonly Metric<StreamReport>[] = [
  ["head", "The last seq", (r) => r.head],
  ["retained_events", "Events in the log", (r) => r.head + 1 - r.oldest],
  ["epoch", "The overlay's epoch", (r) => r.overlay.epoch],
  ["brokers", "Brokers, active or draining", (r) => r.overlay.brokers.length],
  ["published_total", "Events published", (r) => r.counters.published],
  ["broker_calls_total", "Brokers that batches were routed to", (r) => r.counters.brokerCalls],
  [
    "brokers_skipped_total",
    "Brokers that routing spared a batch",
    (r) => r.counters.brokersSkipped,
  ],
];

const OF_BROKERS: readonly Metric<BrokerReport>[] = [
  ["connections", "Open sockets", (r) => r.connections],
  ["subscriptions", "Subscriptions", (r) => r.subscriptions],
  ["unread_bytes", "Bytes sent and not yet read", (r) => r.unreadBytes],
  ["delivered_total", "Event messages sent", (r) => r.counters.delivered],
  [
    "dropped_total",
    "Events that slow readers of a direct stream skipped",
    (r) => r.counters.dropped,
  ],
  ["wasted_calls_total", "Calls that led to no message", (r) => r.counters.wastedCalls],
  [
    "wasted_events_total",
    "Events that came and matched no filter",
    (r) => r.counters.wastedEvents ?? 0,
  ],
  ["key_lookups_total", "Events settled by a key list", (r) => r.counters.keyLookups],
  ["content_matches_total", "Events settled with no key list", (r) => r.counters.contentMatches],
];

const OF_SCRAPE: readonly Metric<boolean>[] = [
  ["scrape_complete", "0 if a stream or a broker is missing from this answer", Number],
];

export const readMetrics = route({
  id: "readMetrics",
  method: "GET",
  path: "/metrics",
  summary: "Read the statistics of all streams, as Prometheus text",
  needs: "admin",
  query: { prefix: text("Only streams whose names start with this") },
  answer: "text",

  async handle(c, { prefix = "" }): Promise<Response> {
    const { streams, brokers, isComplete } = await scrape(c.env, prefix);
    const lines = [
      ...render(OF_STREAMS, streams),
      ...render(OF_BROKERS, brokers),
      ...render(OF_SCRAPE, [[{}, isComplete]]),
    ];
    const headers = { "Content-Type": "text/plain; version=0.0.4; charset=utf-8" };
    return c.body(`${lines.join("\n")}\n`, 200, headers);
  },
});

interface Scrape {
  readonly streams: Sample<StreamReport>[];
  readonly brokers: Sample<BrokerReport>[];
  isComplete: boolean;
}

async function scrape(env: Env, prefix: string): Promise<Scrape> {
  // No name is longer, and KV refuses a long prefix.
  const listing = { prefix: OVERLAY_PREFIX + prefix.slice(0, 129), limit: MOST_CALLS / 2 };
  const { keys, list_complete } = await env.OVERLAYS.list(listing);
  const found: Scrape = { streams: [], brokers: [], isComplete: list_complete };
  let calls = keys.length;
  await inParallel(keys, STREAMS_AT_ONCE, async ({ name }) => {
    const stream = name.slice(OVERLAY_PREFIX.length);
    const report = await askStream(env, stream).catch((error) => {
      logFailure("Asking a stream", error, { stream });
      found.isComplete = false;
    });
    if (!report) return;
    found.streams.push([{ stream }, report]);
    const asked = Math.min(report.overlay.brokers.length, MOST_CALLS - calls);
    calls += asked;
    const reports = await askBrokers(env, stream, report, asked);
    for (const [broker, one] of reports) found.brokers.push([{ stream, broker }, one]);
    if (reports.size < report.overlay.brokers.length) found.isComplete = false;
  });
  return found;
}

/** Names of streams and brokers hold nothing that a label would have to escape. */
function render<R>(metrics: readonly Metric<R>[], samples: readonly Sample<R>[]): string[] {
  return metrics.flatMap(([name, help, read]) => [
    `# HELP sluice_${name} ${help}`,
    `# TYPE sluice_${name} ${name.endsWith("_total") ? "counter" : "gauge"}`,
    ...samples.map(([labels, report]) => {
      const pairs = Object.entries(labels).map(([label, value]) => `${label}="${value}"`);
      return `sluice_${name}${pairs.length > 0 ? `{${pairs.join()}}` : ""} ${read(report)}`;
    }),
  ]);
}
