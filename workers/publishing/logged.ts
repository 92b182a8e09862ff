import type {
  AppendRequest,
  AppendStored,
  RoutedBroker,
} from "../../durable-objects/rpc/stream-rpc.ts";
import { callStream } from "../../durable-objects/rpc/stubs.ts";
import { identityOf, revoked } from "../../shared/access/revocation.ts";
import { summarise } from "../../shared/history/summary.ts";
import { Refusal } from "../../shared/refusal.ts";
import type { BrokerRoute } from "../../shared/routing/batch.ts";
import type { ParsedEvent, Router } from "../../shared/routing/router.ts";
import type { Routes } from "../../shared/routing/routes.ts";
import { idempotencyConflict, idempotencyOf } from "../input/idempotency.ts";
import { requireAdvertised } from "./advertised.ts";
import { isDirect } from "./direct.ts";
import type { Publication, PublishAttempt } from "./publication.ts";
import { deliverToBrokers } from "./relay.ts";
import { refreshAside, updateRouter } from "./routers.ts";

/** A batch of this size is a segment of the log by itself. */
const SEGMENT_CHARS = 64 * 1024;
/** Before a batch of this size, a Worker that is new to the stream waits for its tables. */
const WORTH_TABLES_CHARS = 256 * 1024;

const routersInUse = new WeakSet<Router>();

/** Routes a batch, has the Stream store it, and answers. Brokers get it after that. */
export async function publishLogged(
  publication: Publication,
  router: Router,
): Promise<PublishAttempt> {
  const { env, stream, events, waitUntil } = publication;
  // With no tables, the batch would go whole to every broker.
  if (!router.overlay && charsOf(events) >= WORTH_TABLES_CHARS) {
    await updateRouter(env, stream, router);
    if (isDirect(router)) return { outcome: "outdated" };
  }
  const epoch = await requireAdvertised(publication, router);
  const routes = router.route(events);
  const { incarnation } = router;
  const request = await appendFor(publication, routes);
  const appended = await callStream(env, stream, async (stub, isRetry) =>
    stub.append({ ...request, epoch, incarnation, isRetry }),
  );

  if (appended.outcome === "outdated") {
    router.update({ overlay: appended.overlay, tables: {} });
    return { outcome: "outdated" };
  }
  if (appended.outcome === "revoked") throw revoked();
  if (appended.outcome === "conflict") throw idempotencyConflict(publication.idempotencyKey);
  if (appended.outcome === "unknown") {
    const fix = "Send an Idempotency-Key to make retries safe";
    throw new Refusal("unavailable", `The stream restarted, and may have stored the batch. ${fix}`);
  }
  // An earlier try may have been routed by other tables, so only the Stream knows whom it is owed to.
  if (appended.outcome === "stored") {
    if (appended.changes && router.incarnation === incarnation) router.apply(appended.changes);
    waitUntil(deliver(publication, router, routes, appended));
    const isBehind = appended.hasNewerTables || appended.epoch !== router.overlay?.epoch;
    if (isBehind && isWorthRefreshing(router, events)) {
      waitUntil(refreshAside(stream, router, () => updateRouter(env, stream, router)));
    }
  }
  const { first, last, outcome } = appended;
  const acknowledgement = { count: events.length, first, last, duplicate: outcome === "duplicate" };
  return { outcome: "published", acknowledgement };
}

/** An isolate may never see the stream again, so a lone first event leaves its routing to the Stream. */
function isWorthRefreshing(router: Router, events: readonly ParsedEvent[]): boolean {
  const isFirst = !routersInUse.has(router);
  routersInUse.add(router);
  return !isFirst || events.length > 1 || router.overlay !== undefined;
}

function charsOf(events: readonly ParsedEvent[]): number {
  return events.reduce((sum, { text }) => sum + text.length, 0);
}

/** One at a time, since a large batch does not keep them all. */
function* valuesOf(events: readonly ParsedEvent[]): Generator<object> {
  for (const { value } of events) yield value;
}

async function appendFor(publication: Publication, routes: Routes): Promise<AppendRequest> {
  const { caller, events, idempotencyKey: key, ttlMs, region } = publication;
  const text = routes.text.whole;
  const isSegment = text.length >= SEGMENT_CHARS;
  return {
    events: text,
    versions: routes.versions,
    chosen: routes.chosen,
    takesCells: true,
    call: randomId(),
    sentAt: Date.now(),
    idempotency: key === undefined ? undefined : await idempotencyOf(caller, key, text),
    summary: isSegment ? summarise(valuesOf(events), text.length) : undefined,
    token: identityOf(caller),
    ttlMs,
    region,
  };
}

/** A call that fails is not repeated: the broker or the Stream's sweep will read it from the log. */
function deliver(
  { env, stream, requestId, events }: Publication,
  router: Router,
  routes: Routes,
  { first, last, time, targets, changes }: AppendStored,
): Promise<unknown> {
  let newer: Routes | undefined;
  const routeTo = ({ id, isStale }: RoutedBroker): BrokerRoute | undefined => {
    if (!isStale) return routes.routeTo(id);
    // The answer may have brought the table up to date, and then the batch is routed again.
    const current = changes?.[id]?.at(-1)?.version;
    if (current === undefined) return undefined;
    newer ??= router.route(events);
    return (newer.versions[id] ?? -1) >= current ? newer.routeTo(id) : undefined;
  };
  const calls = targets.map((target) => ({
    broker: target.id,
    seqs: { first, last, prev: target.prev },
    route: routeTo(target),
  }));
  return deliverToBrokers(env, { stream, requestId, time, calls }, routes.text);
}

/** As many bits as a double holds exactly. */
function randomId(): number {
  const [high = 0, low = 0] = crypto.getRandomValues(new Uint32Array(2));
  return (high >>> 11) * 2 ** 32 + low;
}
