import type { DirectActivity } from "../../durable-objects/rpc/stream-rpc.ts";
import { callStream } from "../../durable-objects/rpc/stubs.ts";
import { logFailure } from "../../shared/log.ts";
import { Router } from "../../shared/routing/router.ts";
import type { Env } from "../env.ts";

const MAX_STREAMS = 128;
const MAX_BYTES = 24 * 1024 * 1024;
/** A refresh dies with its request, and then never reports back. */
const REFRESH_TIMEOUT_MS = 5000;

/** This isolate's routing tables, least recently used first. Losing one costs only time. */
const routers = new Map<string, Router>();
const refreshingSince = new WeakMap<Router, number>();

export function routerFor(stream: string): Router {
  const router = routers.get(stream) ?? new Router();
  routers.delete(stream);
  routers.set(stream, router);
  if (routers.size > MAX_STREAMS) evict();
  return router;
}

/** Fetches the tables that have changed. */
export async function updateRouter(
  env: Env,
  stream: string,
  router: Router,
  activity?: DirectActivity,
): Promise<void> {
  const update = await callStream(env, stream, (stub) =>
    stub.routing(router.versions, activity, true),
  );
  try {
    router.update(update);
  } catch (error) {
    // It may be half updated.
    routers.delete(stream);
    throw error;
  }
  evict();
}

/** Runs a refresh that nothing waits for, unless one is under way. */
export async function refreshAside(
  stream: string,
  router: Router,
  refresh: () => Promise<void>,
): Promise<void> {
  if (Date.now() - (refreshingSince.get(router) ?? 0) < REFRESH_TIMEOUT_MS) return;
  refreshingSince.set(router, Date.now());
  try {
    await refresh();
  } catch (error) {
    logFailure("Refreshing the routing table", error, { stream });
  } finally {
    refreshingSince.delete(router);
  }
}

function evict(): void {
  let bytes = 0;
  for (const router of routers.values()) bytes += router.bytes;
  for (const [stream, router] of routers) {
    if (routers.size === 1 || (routers.size <= MAX_STREAMS && bytes <= MAX_BYTES)) return;
    routers.delete(stream);
    bytes -= router.bytes;
  }
}
