import { runInDurableObject } from "cloudflare:test";
import { env } from "cloudflare:workers";
import { expect, it } from "vitest";
import { signToken } from "../../clients/token/index.ts";
import { localClient } from "../../workers/index.ts";
import { TestStream, until } from "../support/service.ts";
import { bearer, requestWith } from "../support/tokens.ts";

const withoutSecret = { ...env, SLUICE_SECRET: undefined };

it("publishes, subscribes, reads and administers with no key, which outsiders still cannot", async () => {
  const { name, path } = new TestStream();
  const sluice = localClient(withoutSecret);
  const quotes = sluice.stream(name);
  const cheap = quotes.subscribe({ filter: "price < 20" });
  await cheap.ready;
  expect(await quotes.publish([{ price: 25 }, { price: 5 }])).toMatchObject({ first: 1, last: 2 });
  expect((await cheap.next()).value).toMatchObject({ seq: 2, event: { price: 5 } });
  expect(await Array.fromAsync(quotes.history({ order: "desc" }))).toMatchObject([
    { seq: 2 },
    { seq: 1 },
  ]);
  expect(await quotes.describe()).toMatchObject({ head: 2 });
  await sluice.close();
  expect((await requestWith(withoutSecret, path, {}, "http://localhost")).status).toBe(503);
});

it("is checked and routed as a request is", async () => {
  const stream = await TestStream.create({ advertisements: ["price IS NUMBER"] });
  const quotes = localClient(env).stream(stream.name);
  await expect(quotes.publish([{ price: 1 }, {}])).rejects.toMatchObject({
    code: "not_advertised",
    index: 1,
  });
  await (await stream.connect()).subscribe("a", "price < 20");
  await quotes.publish({ price: 99 });
  expect(await stream.describe()).toMatchObject({ head: 1, counters: { brokersSkipped: 1 } });
});

it("delivers from inside a Durable Object", async () => {
  const stream = new TestStream();
  const client = await stream.connect({ filter: "TRUE" });
  await runInDurableObject(new TestStream().object, async (object) => {
    await localClient(object.env).stream(stream.name).publish({});
  });
  await until(() => expect(client.seqs).toEqual([1]));
  expect(await stream.column("calls")).toEqual([1]);
});

it("names the bindings that are missing", () => {
  expect(() => localClient({ ...env, OVERLAYS: undefined })).toThrow(
    /bindings OVERLAYS\. .*sluice init/,
  );
  expect(() => localClient()).toThrow("STREAMS, BROKERS, OVERLAYS");
});

it("signToken works in a Worker, and the service takes its tokens", async () => {
  const stream = new TestStream();
  const grants = [{ stream: stream.name, publish: "mine" }];
  const headers = bearer(await signToken(env.SLUICE_SECRET, { sub: "u1", grants }));
  expect((await stream.post('{"mine": true}', headers)).status).toBe(200);
  expect((await stream.post('{"mine": false}', headers)).status).toBe(403);
});
