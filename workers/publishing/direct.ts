/**
 * A direct stream has no Stream in the path to check a Worker's routing. So the Worker holds a lease
 * on its tables, and a subscription is acknowledged only once every older lease has run out.
 */

import { isRevoked } from "../../durable-objects/rpc/revocation-check.ts";
import type { DirectActivity } from "../../durable-objects/rpc/stream-rpc.ts";
import { revoked } from "../../shared/access/revocation.ts";
import { waitAtMost } from "../../shared/concurrency.ts";
import { notLogged } from "../../shared/protocol/messages.ts";
import { Refusal } from "../../shared/refusal.ts";
import type { Router } from "../../shared/routing/router.ts";
import { LEASE_MS } from "../../shared/routing/table.ts";
import { requireAdvertised } from "./advertised.ts";
import type { Publication, PublishAttempt } from "./publication.ts";
import { deliverToBrokers } from "./relay.ts";
import { refreshAside, updateRouter } from "./routers.ts";

/** Waiting for the brokers keeps one publisher's batches in order, unless a broker is this slow. */
const BROKER_WAIT_MS = 250;

interface Lease {
  askedAt: number;
  unreported: DirectActivity;
}

const leases = new WeakMap<Router, Lease>();

const noActivity = (): DirectActivity => ({
  published: 0,
  brokerCalls: 0,
  brokersSkipped: 0,
  suspects: new Set(),
});

export const isDirect = (router: Router): boolean => router.overlay?.settings.delivery === "direct";

/** Routes a batch, and hands it straight to its brokers. */
export async function publishDirect(
  publication: Publication,
  router: Router,
): Promise<PublishAttempt> {
  const { env, stream, requestId, caller, events, waitUntil } = publication;
  const lease = leases.get(router) ?? {
    askedAt: Number.NEGATIVE_INFINITY,
    unreported: noActivity(),
  };
  leases.set(router, lease);
  const age = Date.now() - lease.askedAt;
  const refused = optionThatNeedsLog(publication);
  // Tables that were asked for after this request began are new enough for it, however long they take.
  if (age >= LEASE_MS || refused) await renew(publication, router, lease);
  else if (age >= LEASE_MS / 2)
    waitUntil(refreshAside(stream, router, () => renew(publication, router, lease)));
  if (await isRevoked(env, stream, caller, () => router.overlay)) throw revoked();
  await requireAdvertised(publication, router);
  if (!isDirect(router)) return { outcome: "outdated" };
  if (refused) throw new Refusal("not_logged", notLogged(refused));

  const routes = router.route(events);
  const calls = routes.chosen.map((broker) => ({ broker, route: routes.routeTo(broker) }));
  lease.unreported.published += events.length;
  lease.unreported.brokerCalls += calls.length;
  lease.unreported.brokersSkipped += (router.overlay?.brokers.length ?? 0) - calls.length;
  const delivering = deliverToBrokers(
    env,
    { stream, requestId, time: Date.now(), calls },
    routes.text,
  ).then((failed) => {
    for (const broker of failed) lease.unreported.suspects.add(broker);
  });
  waitUntil(delivering);
  await waitAtMost(BROKER_WAIT_MS, delivering);
  return { outcome: "published", acknowledgement: { count: events.length } };
}

function optionThatNeedsLog({ idempotencyKey, ttlMs }: Publication): string | undefined {
  if (idempotencyKey !== undefined) return "Idempotency-Key";
  return ttlMs === undefined ? undefined : "?ttl=";
}

/** The lease runs from the request, since the tables may be that old when they arrive. */
async function renew(
  { env, stream, region }: Publication,
  router: Router,
  lease: Lease,
): Promise<void> {
  const askedAt = Date.now();
  const activity = { ...lease.unreported, region };
  lease.unreported = noActivity();
  await updateRouter(env, stream, router, activity);
  lease.askedAt = Math.max(lease.askedAt, askedAt);
}
