import { Hono } from "hono";
import { quote } from "../shared/json.ts";
import { Refusal } from "../shared/refusal.ts";
import { app } from "./app.ts";
import type { App, Env, HostEnv } from "./env.ts";
import { answerError } from "./observe.ts";

/** Answers one request. Without `ctx`, it uses the runtime's current one. */
export type Handler = (
  request: Request,
  env: HostEnv,
  ctx?: Readonly<{ waitUntil(work: Promise<unknown>): void }>,
) => Promise<Response>;

/**
 * Sluice's routes under a prefix, as a plain function, for a Worker with another router or none.
 *
 * @example
 * const sluice = mount("/sluice");
 * export default {
 *   fetch(request, env, ctx) {
 *     if (new URL(request.url).pathname.startsWith("/sluice/")) return sluice(request, env, ctx);
 *     return new Response("My app");
 *   },
 * };
 */
export function mount(prefix = "/"): Handler {
  const host = new Hono<App>().route(prefix, app).notFound((c) => {
    const cause = `There is no route ${c.req.method} ${quote(c.req.path)}. Sluice is mounted at ${prefix}`;
    return answerError(new Refusal("not_found", cause), c);
  });
  return async (request, env, ctx) =>
    host.fetch(request, env as Env, ctx as ExecutionContext | undefined);
}
