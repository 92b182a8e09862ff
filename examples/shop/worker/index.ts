import { Hono } from "hono";
import { filter } from "sluice-pubsub/client";
import { signToken } from "sluice-pubsub/token";
import sluice, { localClient } from "sluice-pubsub/worker";
import { type Order, PRICES } from "../order.ts";
import { requireUser, type Shop, session } from "./session.ts";

export { Broker, Relay, Stream } from "sluice-pubsub/worker";

const app = new Hono<Shop>();

app.route("/sluice", sluice);
app.route("/api/session", session);

// Whatever a page then asks for, it gets only this user's orders.
app.get("/api/token", requireUser, async (c) => {
  const grants = [{ stream: "orders", subscribe: filter`customer = ${c.var.user}` }];
  return c.text(await signToken(c.env.SLUICE_SECRET, { sub: c.var.user, grants }));
});

app.post("/api/orders", requireUser, async (c) => {
  const item = await c.req.text();
  const total = PRICES[item];
  if (typeof total !== "number") return c.text("The shop has no such item", 400);
  const order: Order = {
    id: crypto.randomUUID(),
    customer: c.var.user,
    item,
    total,
    status: "open",
  };
  await localClient(c.env).stream<Order>("orders").publish(order);
  return c.json(order);
});

export default app;
