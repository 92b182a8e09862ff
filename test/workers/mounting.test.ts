import { createExecutionContext, runInDurableObject } from "cloudflare:test";
import { env } from "cloudflare:workers";
import { Hono } from "hono";
import { cors } from "hono/cors";
import { etag } from "hono/etag";
import { secureHeaders } from "hono/secure-headers";
import { timing } from "hono/timing";
import { describe, expect, it } from "vitest";
import sluice from "../../workers/index.ts";
import { ADMIN, Client, problem, TestStream, until } from "../support/service.ts";

const UPGRADE = { headers: { ...ADMIN, Upgrade: "websocket" } };
const posting = (body) => ({ method: "POST", body, headers: ADMIN });
const reading = (how) => async (c, next) => {
  if (c.req.method === "POST") await c.req[how]();
  await next();
};

it.each([
  ["secureHeaders", secureHeaders()],
  ["cors", cors()],
  ["timing", timing()],
  ["etag", etag()],
  ["middleware that sets a header", (c, next) => next().then(() => c.res.headers.set("A", "b"))],
  ["middleware that reads the body as JSON", reading("json")],
  ["middleware that reads the body as bytes", reading("arrayBuffer")],
])("events flow behind the host's %s", async (_, middleware) => {
  const host = new Hono().use(middleware).route("/sluice", sluice);
  const stream = new TestStream();
  const ask = (path, init) =>
    host.request(`/sluice${stream.path}${path}`, init, env, createExecutionContext());
  const upgrade = await ask("/subscribe?filter=TRUE", UPGRADE);
  expect(upgrade.status).toBe(101);
  const client = new Client(upgrade.webSocket);
  expect((await ask("/events", posting('{"n": 1.10}'))).status).toBe(200);
  await until(() => expect(client.frames.join()).toContain('"event":{"n":1.10}'));
});

describe("a request with no execution context", () => {
  it.each(["logged", "direct"])("subscribes and publishes on a %s stream", async (delivery) => {
    const stream = await TestStream.create({ delivery });
    const upgrade = await sluice.request(`${stream.path}/subscribe?filter=TRUE`, UPGRADE, env);
    const client = new Client(upgrade.webSocket);
    await client.replies();
    for (const n of [1, 2]) {
      const response = await sluice.request(`${stream.path}/events`, posting(`{"n":${n}}`), env);
      expect(response.status).toBe(200);
    }
    await until(() => expect(client.events.map(({ event }) => event.n)).toEqual([1, 2]));
  });

  it("publishes from inside a Durable Object", async () => {
    const stream = new TestStream();
    const client = await stream.connect({ filter: "TRUE" });
    const status = await runInDurableObject(new TestStream().object, async () => {
      return (await sluice.request(`${stream.path}/events`, posting("{}"), env)).status;
    });
    expect(status).toBe(200);
    await until(() => expect(client.seqs).toEqual([1]));
  });

  it("is told to pass env, if it has none", async () => {
    expect(await problem(sluice.request("/v1/streams/a/events", posting("{}")))).toMatchObject({
      code: "not_configured",
      detail: expect.stringContaining("sluice.request(path, init, env)"),
    });
  });
});
