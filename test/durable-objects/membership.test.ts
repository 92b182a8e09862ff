import { abortAllDurableObjects, evictDurableObject, runDurableObjectAlarm } from "cloudflare:test";
import { env } from "cloudflare:workers";
import { describe, expect, it } from "vitest";
import { Broker } from "../../durable-objects/broker/broker.ts";
import { Stream } from "../../durable-objects/stream/stream.ts";
import { sleep } from "../../shared/concurrency.ts";
import {
  cancelSweep,
  inStorage,
  intercept,
  ringUntil,
  skipTime,
  subscribed,
  tablesOf,
  withLimits,
} from "../support/objects.ts";
import { Resuming } from "../support/resuming.ts";
import { ADMIN, problem, range, request, TestStream, until } from "../support/service.ts";

const SYDNEY = { continent: "OC", longitude: "151.2" };
const PARIS = { continent: "EU", longitude: "2.35" };

const sum = (numbers) => numbers.reduce((total, one) => total + one, 0);
const hasBrokers = (stream, count) => async () =>
  expect(await stream.column("state")).toEqual(Array(count).fill("active"));
const startMany = (stream, count, filter = () => undefined) =>
  Promise.all(range(0, count - 1).map((i) => Resuming.start(stream, filter(i))));

describe("changing the bounds", () => {
  it("from 1 to 8 to 2 to 5 brokers under load loses, repeats and reorders nothing", async () => {
    const stream = new TestStream();
    const filter = (i) => `k = ${i % 3}`;
    const subscribers = await startMany(stream, 6, filter);
    const log = [];
    let isPublishing = true;
    const publishers = range(1, 2).map(async () => {
      while (isPublishing) {
        const events = range(0, log.length % 4).map((k) => ({ k }));
        const { first } = await stream.publish(events);
        for (const [i, { k }] of events.entries()) log[first - 1 + i] = k;
        // Calls within one process never wait, so without this no timer or alarm would get a turn.
        await sleep(10);
      }
    });
    for (const count of [8, 2, 5]) {
      await stream.configure({ brokers: { min: count, max: count } });
      expect((await stream.column("state")).filter((state) => state === "active")).toHaveLength(
        count,
      );
      await until(hasBrokers(stream, count));
      subscribers.push(...(await startMany(stream, 12, filter)));
    }
    isPublishing = false;
    await Promise.all(publishers);
    for (const [i, subscriber] of subscribers.entries()) {
      const owed = log.flatMap((k, at) => (k === i % 3 ? at + 1 : []));
      await until(() => expect(subscriber.seqs).toEqual(owed));
    }
    expect(new Set(subscribers.flatMap(({ closeCodes }) => closeCodes))).toEqual(new Set([4000]));
  });

  it("converges, in KV too, when changes race", async () => {
    const stream = await TestStream.create();
    await Promise.all([5, 2, 7, 3, 6].map((min) => stream.configure({ brokers: { min } })));
    const { config, overlay } = await stream.describe();
    expect(overlay.brokers).toHaveLength(config.brokers.min);
    const published = await env.OVERLAYS.get(`overlay:${stream.name}`, "json");
    expect(published).toMatchObject({ epoch: overlay.epoch, settings: config });
  });
});

describe("the overlay follows", () => {
  it("the sockets: up as they come, and down a while after they go", async () => {
    const stream = await TestStream.create({ scaling: { sockets: 4 } });
    const clients = await stream.connectMany(20);
    const connections = await stream.column("connections");
    expect(connections.length).toBeGreaterThanOrEqual(5);
    expect(Math.max(...connections)).toBeLessThanOrEqual(4);

    for (const { socket } of clients) socket.close();
    await until(async () => expect(sum(await stream.column("connections"))).toBe(0));
    await ringUntil(stream, async () => {
      const stored = await inStorage(stream.object, ({ sql }) =>
        sql.exec("SELECT json FROM loads").toArray(),
      );
      expect(sum(stored.map(({ json }) => JSON.parse(json).sockets))).toBe(0);
    });
    expect((await stream.column("id")).length).toBeGreaterThanOrEqual(5);
    await evictDurableObject(stream.object);
    skipTime(61_000);
    await ringUntil(stream, hasBrokers(stream, 1));
  });

  it("them down with no request at all, though a report fails", async () => {
    const stream = await TestStream.create({ scaling: { sockets: 2, cooldown: "100ms" } });
    const clients = await stream.connectMany(5);
    const brokers = async () => (await stream.object.overlay()).brokers.length;
    expect(await brokers()).toBeGreaterThan(2);
    const failed = new Set();
    intercept(Stream, stream.name, "register", (call, { broker, load }) => {
      if (load.sockets > 0 || failed.has(broker)) return call();
      failed.add(broker);
      throw new Error("reset");
    });
    for (const { socket } of clients) socket.close();
    await until(async () => expect(await brokers()).toBe(1));
  });

  it("them down when a restart cut them off unreported, once it grows for their return", async () => {
    const stream = await TestStream.create({ scaling: { sockets: 4 }, brokers: { max: 8 } });
    await stream.connectMany(4);
    await ringUntil(stream, async () =>
      expect(await env.OVERLAYS.get(`overlay:${stream.name}`)).toContain("isFull"),
    );
    await evictDurableObject(stream.broker("b1"), { webSockets: "close" });
    await stream.connectMany(4);
    await ringUntil(stream, async () =>
      expect((await stream.object.overlay()).brokers[0]).not.toHaveProperty("isFull"),
    );
  });

  it("the memory of subscriptions", async () => {
    const { stream, client } = await subscribed("n = 0", { scaling: { bytes: 10_000 } });
    await client.ask(
      range(1, 11).map((n) => ({ type: "subscribe", id: `${n}`, filter: `n = ${n}` })),
    );
    await hasBrokers(stream, 2)();
  });

  it("the deliveries, and moves sockets off the broker that has them", async () => {
    const stream = await TestStream.create({ scaling: { deliveries: 200 }, brokers: { max: 2 } });
    // Most of them go out by way of the log, and count all the same.
    withLimits({ unreadBytesPerSocket: 10_000 });
    const subscribers = await startMany(stream, 4);
    await stream.publish(range(1, 1000).map(() => ({})));
    await ringUntil(stream, async () =>
      expect((await stream.column("connections"))[1]).toBeGreaterThan(0),
    );
    for (const subscriber of subscribers)
      await until(() => expect(subscriber.seqs).toEqual(range(1, 1000)));
    skipTime(120_000);
    await ringUntil(stream, async () => {
      skipTime(5000);
      await hasBrokers(stream, 1)();
    });
  });

  it("only as far as brokers.max, and then fills its brokers further", async () => {
    const stream = await TestStream.create({ scaling: { sockets: 2 }, brokers: { max: 2 } });
    await stream.connectMany(9);
    expect(await stream.column("connections")).toSatisfy(
      (counts) => counts.length === 2 && sum(counts) === 9,
    );
  });

  it("a key's sockets onto the next broker once the first is full", async () => {
    const stream = await TestStream.create({ scaling: { sockets: 4 }, brokers: { min: 4 } });
    await stream.connectMany(7, { affinity: "ACME" });
    expect((await stream.column("connections")).sort()).toEqual([0, 0, 3, 4]);
  });

  it("a region's subscribers with a broker of its own", async () => {
    const stream = await TestStream.create({ scaling: { sockets: 20 } });
    await stream.connect({}, ADMIN, PARIS);
    const fromSydney = () => stream.connect({}, ADMIN, SYDNEY);
    for (const _ of range(1, 5)) await fromSydney();
    await until(async () => expect(await stream.column("region")).toEqual([null, "oc"]));
    await ringUntil(stream, async () =>
      expect(await env.OVERLAYS.get(`overlay:${stream.name}`)).toContain("b2-oc"),
    );
    await Promise.all([fromSydney(), fromSydney(), stream.connect({}, ADMIN, PARIS)]);
    expect(await stream.column("connections")).toEqual([7, 2]);
  });
});

describe("the statistics suggest", () => {
  async function locationAfter(places) {
    const stream = new TestStream();
    for (const cf of places)
      await request(`${stream.path}/events`, { method: "POST", body: "{}", cf });
    return (await stream.describe()).location;
  }

  it("the region that most calls come from", async () => {
    expect(await locationAfter([PARIS, ...Array(99).fill(SYDNEY)])).toEqual({
      region: "weur",
      traffic: { weur: 0.01, oc: 0.99 },
      suggestedRegion: "oc",
    });
  });
});

describe("a broker that is drained", () => {
  it("hands its clients over a few at a time, and then has no storage", async () => {
    const stream = new TestStream();
    const subscribers = await startMany(stream, 9);
    const { overlay } = await (await stream.delete("/brokers/b1")).json();
    expect(overlay.brokers).toMatchObject([
      { id: "b1", state: "draining" },
      { id: "b2", state: "active" },
    ]);

    const remaining = new Set();
    await ringUntil(stream, async () => {
      await stream.publish({});
      remaining.add((await stream.broker("b1").report()).connections);
      expect(await stream.column("id")).toEqual(["b2"]);
    });
    expect(remaining.size).toBeGreaterThan(2);
    const { head } = await stream.describe();
    for (const subscriber of subscribers) {
      await until(() => expect(subscriber.seqs).toEqual(range(1, head)));
      expect(subscriber.closeCodes).toEqual([4000]);
    }
    await ringUntil(stream, async () => expect(await tablesOf(stream.broker("b1"))).toEqual([]));
  });

  it("also hands over sockets that have no subscription", async () => {
    const stream = new TestStream();
    const client = await stream.connect();
    await stream.delete("/brokers/b1");
    await until(() => expect(client.closed).toBe(4000));
  });

  it("retires even if everything is reset on the way", async () => {
    const { stream } = await subscribed();
    await stream.delete("/brokers/b1");
    await abortAllDurableObjects();
    await ringUntil(stream, async () => expect(await tablesOf(stream.broker("b1"))).toEqual([]));
    expect(await stream.column("id")).toEqual(["b2"]);
  });

  it("must exist", async () => {
    const stream = await TestStream.create();
    expect(await problem(stream.delete("/brokers/b9"))).toMatchObject({
      status: 404,
      detail: expect.stringContaining('"b9"'),
    });
  });
});

describe("a broker that keeps failing", () => {
  it("holds nobody up, is replaced, and lets its clients go once it can be reached", async () => {
    const stream = await TestStream.create({ brokers: { min: 2 } });
    const subscribers = [await Resuming.start(stream), await Resuming.start(stream)];
    const outages = ["deliver", "visit", "fetch", "report"].map((method) =>
      intercept(Broker, `${stream.name}/b1`, method, () => Promise.reject(new Error("broken"))),
    );
    await stream.publish({});
    await until(() => expect(subscribers.flatMap(({ seqs }) => seqs)).toEqual([1]));
    await stream.connectMany(2);
    expect(await stream.column("connections")).toEqual([null, 3]);

    await runDurableObjectAlarm(stream.object);
    expect(await stream.column("id")).toEqual(["b1", "b2"]);
    skipTime(31_000);
    await ringUntil(stream, async () => expect(await stream.column("id")).toEqual(["b2", "b3"]));

    for (const outage of outages) outage.mockRestore();
    await ringUntil(stream, () => expect(subscribers.map(({ seqs }) => seqs)).toEqual([[1], [1]]));
    expect(await tablesOf(stream.broker("b1"))).toEqual([]);
  });

  it("and was replaced without knowing does not skip what the log has let go", async () => {
    const { stream, client } = await subscribed();
    const [, second] = [await stream.appendOnly([{}]), await stream.appendOnly([{}])];
    intercept(Broker, `${stream.name}/b1`, "visit", () => Promise.reject(new Error("broken")));
    await stream.configure({ retention: { bytes: 1 } });
    await ringUntil(stream, async () => {
      skipTime(16_000);
      expect((await stream.describe()).oldest).toBe(3);
    });
    await cancelSweep(stream);
    await stream
      .broker("b1")
      .deliver(second)
      .catch(() => {});
    await until(() => expect(client.closed).toBe(4000));
    expect(client.seqs).toEqual([]);
  });
});
