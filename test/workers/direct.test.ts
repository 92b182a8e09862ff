import { evictDurableObject } from "cloudflare:test";
import { describe, expect, it } from "vitest";
import { Broker } from "../../durable-objects/broker/broker.ts";
import { Stream } from "../../durable-objects/stream/stream.ts";
import {
  intercept,
  query,
  ringUntil,
  skipTime,
  subscribed,
  withLimits,
} from "../support/objects.ts";
import { Client, problem, range, request, TestStream, until } from "../support/service.ts";

const DIRECT = { delivery: "direct" };
const numbers = ({ events }) => events.map(({ event }) => event.n);

describe("a direct stream", () => {
  it("delivers matches with no seq, stores nothing, and leaves the Stream out of it", async () => {
    const { stream, client } = await subscribed("n % 2 = 0", DIRECT);
    expect(await stream.publish([{ n: 1 }, { n: 2 }])).toEqual({ count: 2 });
    const appends = intercept(Stream, stream.name, "append", (call) => call());
    for (const n of range(3, 8)) await stream.publish({ n });
    await until(() => expect(numbers(client)).toEqual([2, 4, 6, 8]));
    expect(client.events[0]).toEqual({
      type: "event",
      time: expect.any(Number),
      ids: ["a"],
      event: { n: 2 },
    });
    expect(appends).not.toHaveBeenCalled();
    expect(await query(stream.object, "SELECT last FROM log")).toEqual([]);

    skipTime(2000);
    await stream.publish({ n: 9 });
    expect((await stream.describe()).counters).toMatchObject({
      published: 8,
      brokerCalls: 4,
      brokersSkipped: 3,
      delivered: 4,
    });
  });

  it("misses no event after subscribed, though a Worker holds an older table", async () => {
    const stream = await TestStream.create(DIRECT);
    const [widening, relying] = await stream.connectMany(2);
    await stream.publish({ n: 0 });
    const subscribing = widening.subscribe("a", "n > 0");
    await until(async () => expect((await stream.object.routing({})).tables.b1.version).toBe(1));
    await evictDurableObject(stream.object);
    await relying.subscribe("a", "n > 5");
    await stream.publish({ n: 6 });
    await subscribing;
    await stream.publish({ n: 7 });
    await until(() => expect([numbers(relying), numbers(widening).at(-1)]).toEqual([[6, 7], 7]));
  });

  it("says clearly what needs a log", async () => {
    const { stream, client } = await subscribed(undefined, DIRECT);
    const refusal = {
      code: "not_logged",
      status: 400,
      detail: expect.stringMatching(/needs a log.*"direct"/),
    };
    expect(await problem(stream.read())).toMatchObject(refusal);
    expect(await problem(stream.post("{}", { "Idempotency-Key": "k" }))).toMatchObject(refusal);
    expect(
      await problem(request(`${stream.path}/events?ttl=1m`, { method: "POST", body: "{}" })),
    ).toMatchObject(refusal);
    for (const past of [{ after: 0 }, { since: "5m" }]) {
      expect(await client.ask({ type: "subscribe", id: "b", ...past })).toMatchObject({
        id: "b",
        code: "not_logged",
      });
    }
    expect(client.events).toEqual([]);
  });

  it("takes healthy readers through a burst that is larger than the broker's room", async () => {
    withLimits({ unreadBytesPerBroker: 500_000 });
    const stream = await TestStream.create(DIRECT);
    const clients = await Promise.all(range(1, 20).map(() => stream.connect({ filter: "n > 1" })));
    for (const n of [1, 3])
      await stream.publish([n, n + 1].map((n) => ({ n, pad: "x".repeat(100_000) })));
    for (const client of clients) await until(() => expect(numbers(client)).toEqual([2, 3, 4]));
    expect(clients[19].events[2]).not.toHaveProperty("seq");
    await clients[0].replies();
    expect((await clients[0].subscribe("b")).cursor).toBe(0);
  });

  it("drops and counts what a paused reader falls too far behind on", async () => {
    withLimits({ unreadBytesPerSocket: 25_000, overflowCharsPerBroker: 35_000 });
    const stream = await TestStream.create(DIRECT);
    const slow = new Client((await stream.upgrade({ filter: "TRUE" })).webSocket, { paused: true });
    for (const n of range(1, 9)) await stream.publish({ n, pad: "x".repeat(10_000) });
    slow.socket.accept();
    await until(() => expect(numbers(slow)).toEqual([1, 2, 7, 8, 9]));
    expect((await stream.describe()).counters).toMatchObject({ delivered: 5, dropped: 4 });
    expect(slow.messages.map(({ type }) => type)).not.toContain("gap");
  });

  it("has a broker replaced that Workers cannot reach", async () => {
    const { stream } = await subscribed(undefined, DIRECT);
    for (const method of ["deliver", "visit"]) {
      intercept(Broker, `${stream.name}/b1`, method, () => Promise.reject(new Error("broken")));
    }
    await ringUntil(stream, async () => {
      skipTime(11_000);
      expect(await stream.publish({})).toEqual({ count: 1 });
      expect(await stream.column("id")).toEqual(["b2"]);
    });
  });

  it("outlives its deletion in no Worker's lease", async () => {
    const stream = await TestStream.create(DIRECT);
    await stream.publish({});
    await stream.delete();
    expect(await stream.publish({})).toMatchObject({ first: 1 });
    expect((await stream.describe()).config.delivery).toBe("logged");
  });
});
