import { evictDurableObject, runDurableObjectAlarm, runInDurableObject } from "cloudflare:test";
import { describe, expect, it, vi } from "vitest";
import { Stream } from "../../durable-objects/stream/stream.ts";
import { NO_LOAD } from "../../shared/overlay/load.ts";
import { TestStream, until } from "../support/service.ts";

const checkIn = (table) => ({ broker: "b1", load: NO_LOAD, table });

async function subscribed(filter) {
  const stream = new TestStream();
  const client = await stream.connect();
  await client.subscribe("a", filter);
  return { stream, client };
}

/** Stores batches of two events each, with no Worker to deliver them. */
async function stored(stream, count) {
  const deliveries = [];
  while (deliveries.length < count) deliveries.push(await stream.appendOnly([{}, {}]));
  return deliveries;
}

/** Leaves the brokers on their own, so that the sweep cannot cover for them. */
const cancelSweep = (stream) =>
  runInDurableObject(stream.object, (_, { storage }) => storage.deleteAlarm());

describe("a broker sends each event once and in order", () => {
  it("when calls overtake each other or repeat", async () => {
    const { stream, client } = await subscribed();
    const [first, second, third] = await stored(stream, 3);
    const broker = stream.broker();
    await Promise.all([third, second, third, first, first].map((call) => broker.deliver(call)));
    await client.sync();
    expect(client.seqs).toEqual([1, 2, 3, 4, 5, 6]);
  });

  it("when calls are lost, by reading the gap from the log", async () => {
    const { stream, client } = await subscribed();
    const [first, , third] = await stored(stream, 3);
    await cancelSweep(stream);
    await stream.broker().deliver(third);
    await until(() => expect(client.seqs).toEqual([1, 2, 3, 4, 5, 6]));
    await stream.broker().deliver(first);
    await client.sync();
    expect(client.seqs).toHaveLength(6);
  });

  it("when the gap is many pages long", async () => {
    const { stream, client } = await subscribed("n >= 0");
    const padding = "x".repeat(100_000);
    await stream.appendOnly(Array.from({ length: 35 }, (_, n) => ({ n, padding })));
    const last = await stream.appendOnly([{ n: 35 }]);
    await cancelSweep(stream);
    await stream.broker().deliver(last);
    await until(() => expect(client.seqs).toEqual(Array.from({ length: 36 }, (_, i) => i + 1)));
  });

  it("when the last call is lost and no other follows", async () => {
    const { stream, client } = await subscribed();
    await stored(stream, 1);
    await evictDurableObject(stream.object);
    await until(() => expect(client.seqs).toEqual([1, 2]));
  });

  it("when a call repeats after it has hibernated", async () => {
    const { stream, client } = await subscribed();
    const [first] = await stored(stream, 1);
    await cancelSweep(stream);
    await stream.broker().deliver(first);
    await evictDurableObject(stream.broker());
    await stream.broker().deliver(first);
    await client.sync();
    expect(client.seqs).toEqual([1, 2]);
  });

  it("when a batch stored before a subscription arrives after it", async () => {
    const { stream, client } = await subscribed();
    const [late] = await stored(stream, 1);
    await cancelSweep(stream);
    expect((await client.subscribe("b")).cursor).toBe(2);
    await stream.broker().deliver(late);
    await stream.publish({});
    await client.sync();
    expect(client.events.map(({ ids }) => ids)).toEqual([["a"], ["a"], ["a", "b"]]);
  });

  it("when a batch goes by while a subscription is being registered", async () => {
    const { stream, client } = await subscribed();
    const { register } = Stream.prototype;
    const spy = vi.spyOn(Stream.prototype, "register");
    spy.mockImplementationOnce(async function (...args) {
      const standing = register.apply(this, args);
      const { targets, ...stored } = await this.append({ events: "{}", versions: {}, chosen: [] });
      await stream.broker().deliver({ ...stored, events: "{}", prev: targets[0].prev });
      return standing;
    });
    const { cursor } = await client.subscribe("b");
    spy.mockRestore();
    expect(client.events).toMatchObject([{ seq: 1, ids: ["a"] }]);
    expect(cursor).toBe(1);
  });

  it("and holds no subscription that the Stream never acknowledged", async () => {
    const { stream, client } = await subscribed("n = 0");
    const spy = vi.spyOn(Stream.prototype, "register").mockRejectedValueOnce(new Error("reset"));
    const reply = await client.ask({ type: "subscribe", id: "b", filter: "n = 1" });
    spy.mockRestore();
    expect(reply).toMatchObject({ id: "b", code: "unavailable" });
    await stream.publish({ n: 1 });
    await client.subscribe("b", "n = 1");
    await stream.publish({ n: 1 });
    await client.sync();
    expect(client.seqs).toEqual([2]);
  });
});

describe("the Stream", () => {
  it("remembers across a restart what it last routed to each broker", async () => {
    const { stream } = await subscribed("n = 1");
    await stream.refreshTable();
    await stream.publish({ n: 1 });
    await runDurableObjectAlarm(stream.object);
    await stream.publish([{ n: 1 }, { n: 1 }]);
    await stream.publish({ n: 0 });
    await evictDurableObject(stream.object);
    expect(await stream.appendOnly([{ n: 1 }])).toMatchObject({ first: 5, prev: 3 });
    expect((await stream.describe()).counters).toMatchObject({ brokerCalls: 3, brokersSkipped: 1 });
  });

  it("ignores a table that a newer one has overtaken", async () => {
    const { object } = await TestStream.create();
    await object.register(checkIn({ version: 5, entries: '[[5,"n = 5"]]' }));
    await object.register(checkIn({ version: 4, entries: "[]" }));
    expect((await object.routing({})).tables.b1.version).toBe(5);
  });

  it("is not created by a broker's call", async () => {
    const { object } = new TestStream();
    const { overlay } = await object.register(checkIn({ version: 1, entries: "[]" }));
    expect(overlay.brokers).toEqual([]);
    expect(await object.report()).toBeUndefined();
  });

  it("trims the log by size, but not what a broker still lacks", async () => {
    const { stream, client } = await subscribed();
    await stream.configure({ retention: { bytes: 10 } });
    await stored(stream, 4);
    await runDurableObjectAlarm(stream.object);
    await until(() => expect(client.seqs).toHaveLength(8));
    expect(await stream.describe()).toMatchObject({ head: 8, oldest: 5 });
  });

  it("trims by age, keeps its head, and then has no alarm", async () => {
    const stream = await TestStream.create({ retention: { age: "1ms" } });
    const { time } = await stream.appendOnly([{}, {}]);
    await until(() => expect(Date.now()).toBeGreaterThan(time + 1));
    await runDurableObjectAlarm(stream.object);
    expect(await stream.describe()).toMatchObject({ head: 2, oldest: 3 });
    expect(await runDurableObjectAlarm(stream.object)).toBe(false);
    await evictDurableObject(stream.object);
    expect((await stream.publish({})).first).toBe(3);
  });
});
