/** What Sluice does so that it works inside any Hono app, however that app calls it. */

import { waitUntil as waitUntilOfRuntime } from "cloudflare:workers";
import type { Context, MiddlewareHandler } from "hono";
import { Refusal } from "../shared/refusal.ts";
import type { App } from "./env.ts";

/** `app.request(path, init, env)` has no execution context, but the runtime knows the current one. */
export function waitUntilOf(c: Context): (work: Promise<unknown>) => void {
  try {
    const context = c.executionCtx;
    return (work) => context.waitUntil(work);
  } catch {
    return waitUntilOfRuntime;
  }
}

/** A Durable Object's response has immutable headers, and the host's middleware may want to add some. */
export function withMutableHeaders(response: Response): Response {
  return new Response(response.body, response);
}

export const adaptToHost: MiddlewareHandler<App> = async (c, next) => {
  if (!c.env) {
    const fix = "Pass the Worker's env, as in sluice.request(path, init, env)";
    throw new Refusal("not_configured", `Sluice was called without its bindings. ${fix}`);
  }
  // The host's middleware has read the body, and Hono has kept a copy.
  if (c.req.raw.bodyUsed) c.req.raw = new Request(c.req.raw, { body: await c.req.arrayBuffer() });
  await next();
};
