// An app that had Hono before it had Sluice. It is checked and run with Hono 4 and with Hono 5.
import { Hono } from "hono";
import { signToken } from "sluice-pubsub/token";
import sluice, { type Env, localClient } from "sluice-pubsub/worker";

export { Broker, Relay, Stream } from "sluice-pubsub/worker";

export default new Hono<{ Bindings: Env }>().route("/sluice", sluice).get("/token", async (c) => {
  await localClient(c.env).stream("quotes").publish({ price: 19.5 });
  const grants = [{ stream: "quotes", publish: true, subscribe: true }];
  return c.text(await signToken(c.env.SLUICE_SECRET, { grants }));
});
