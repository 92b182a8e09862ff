import { evictDurableObject, runInDurableObject } from "cloudflare:test";
import { describe, expect, it } from "vitest";
import { addFilters, expected, market, received, subscribeMany } from "../support/market.ts";
import { TestStream, until } from "../support/service.ts";

const BROKERS = ["b1", "b2", "b3", "b4"];

async function scenario(settings = {}) {
  const stream = await TestStream.create({ brokers: { min: 4 }, ...settings });
  const source = market(1);
  const subscribers = await subscribeMany(stream, source, 8, 12);
  const log = [];
  const publish = async (count) => {
    const events = Array.from({ length: count }, source.event);
    const { first } = await stream.publish(events);
    for (const [i, event] of events.entries()) log[first - 1 + i] = event;
  };
  const check = async () => {
    for (const subscriber of subscribers) {
      await subscriber.client.sync();
      expect(received(subscriber)).toEqual(expected(subscriber, log));
      expect(subscriber.client.events.length).toBeGreaterThan(10);
    }
    return (await stream.describe()).counters;
  };
  return { stream, source, subscribers, publish, check };
}

describe("deliveries across four brokers equal the reference evaluator's", () => {
  it.each([
    { reuseKeys: 0, byKeys: false, byIndex: true },
    { reuseKeys: 2, byKeys: true, byIndex: true },
    { reuseKeys: 60, byKeys: true, byIndex: false },
  ])("with reuseKeys $reuseKeys", async ({ reuseKeys, byKeys, byIndex }) => {
    const { stream, publish, check } = await scenario({ reuseKeys });
    await stream.refreshTable();
    for (const count of [1, 1, 1, 1, 1, 1, 1, 1, 40, 100]) await publish(count);
    const counters = await check();
    expect(counters.keyLookups > 0).toBe(byKeys);
    expect(counters.contentMatches > 0).toBe(byIndex);
    expect(counters.brokersSkipped).toBeGreaterThan(0);
    expect(counters.brokerCalls + counters.brokersSkipped).toBe(40);
    expect(counters.wastedCalls).toBe(0);
  });

  it("when the Worker has no table, which it then fetches", async () => {
    const { publish, check } = await scenario();
    await publish(100);
    expect(await check()).toMatchObject({ contentMatches: 400, keyLookups: 0 });
    await until(async () => {
      await publish(1);
      expect((await check()).keyLookups).toBeGreaterThan(0);
    });
  });

  it("when the Worker's table is stale for one broker, which still gets keys", async () => {
    const { stream, source, subscribers, publish, check } = await scenario();
    await stream.refreshTable();
    await addFilters(subscribers[0], { filter: () => "note = 'matches nothing'" }, 1);
    await addFilters(subscribers[0], source, 5);
    await publish(100);
    const counters = await check();
    expect(counters.contentMatches).toBe(0);
    expect(counters.keyLookups).toBeGreaterThan(0);
    expect(subscribers[0].client.events.some(({ event }) => event.note)).toBe(true);
  });

  it("with concurrent publishers, while subscriptions are added", async () => {
    const { source, subscribers, publish, check } = await scenario();
    const publisher = async () => {
      for (let i = 0; i < 12; i++) await publish(1 + (i % 4));
    };
    const subscribing = subscribers.map(async (subscriber) => {
      for (let i = 0; i < 4; i++) await addFilters(subscriber, source, 1);
    });
    await Promise.all([...Array.from({ length: 8 }, publisher), ...subscribing]);
    expect((await check()).published).toBe(240);
  });

  it.each([0, 60])("across evictions with sockets open, reuseKeys %i", async (reuseKeys) => {
    const { stream, source, subscribers, publish, check } = await scenario({ reuseKeys });
    for (let round = 0; round < 2; round++) {
      await stream.refreshTable();
      await publish(60);
      await check();
      const inBroker = (work) => runInDurableObject(stream.broker(), work);
      await inBroker((broker) => void Object.assign(broker, { isOld: true }));
      await Promise.all(BROKERS.map((id) => evictDurableObject(stream.broker(id))));
      await evictDurableObject(stream.object);
      expect(await inBroker((broker) => "isOld" in broker)).toBe(false);
      await publish(30);
      await addFilters(subscribers[round], source, 3);
      await publish(30);
    }
    const counters = await check();
    expect(counters.delivered).toBe(subscribers.flatMap(({ client }) => client.events).length);
    expect(subscribers.map(({ client }) => client.closed)).toEqual(Array(8).fill(undefined));
  });

  it("when a broker has so many filters that its table is a summary", async () => {
    const { stream, subscribers, publish, check } = await scenario();
    let n = 0;
    const filter = () =>
      `lot > ${n % 50} AND lot < ${n % 50}.5 AND price BETWEEN ${n} AND ${n++}.5`;
    await addFilters(subscribers[0], { filter }, 4000);
    const sizes = await Promise.all(
      BROKERS.map(async (id) => (await stream.table(id)).entries.length),
    );
    expect(Math.max(...sizes)).toBeLessThan(2000);
    await stream.refreshTable();
    await publish(60);
    expect((await check()).keyLookups).toBeGreaterThan(0);
  });
});
