import { type Context, Hono } from "hono";
import { TrieRouter } from "hono/router/trie-router";
import { quote } from "../shared/json.ts";
import { Refusal } from "../shared/refusal.ts";
import { authenticate } from "./access/authenticate.ts";
import { crossOrigin } from "./access/cross-origin.ts";
import type { App } from "./env.ts";
import { adaptToHost } from "./host.ts";
import { answerError, observe } from "./observe.ts";
import { ROUTES } from "./routes/index.ts";
import { serve } from "./routes/route.ts";

/**
 * Sluice's HTTP and WebSocket API, as a Hono app. It is the default export of `sluice-pubsub/worker`.
 *
 * @example
 * // As the whole Worker:
 * export { Broker, default, Relay, Stream } from "sluice-pubsub/worker";
 *
 * @example
 * // Under a prefix of your own app:
 * import sluice, { type Env } from "sluice-pubsub/worker";
 * export { Broker, Relay, Stream } from "sluice-pubsub/worker";
 * export default new Hono<{ Bindings: Env }>().route("/sluice", sluice);
 */
export const app = new Hono<App>({ router: new TrieRouter() });

// Middleware is added by path, so that an app which mounts this one keeps its own routes to itself.
for (const path of ["/v1/*", "/metrics", "/openapi.json"]) {
  app.use(path, observe, adaptToHost, crossOrigin);
}
for (const route of ROUTES) app.on(route.method, route.path, (c) => serve(route, c));

app.all("/v1/*", async (c) => {
  await authenticate(c.req.raw, c.env);
  throw noSuchRoute(c);
});
app.notFound((c) => answerError(noSuchRoute(c), c));
app.onError(answerError);

function noSuchRoute({ req }: Context): Refusal {
  return new Refusal("not_found", `There is no route ${req.method} ${quote(req.path)}`);
}
