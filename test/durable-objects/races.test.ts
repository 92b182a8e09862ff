/** Each of these loses or repeats events unless a rule prevents it. docs/architecture.md has the rules. */
import { evictDurableObject, runDurableObjectAlarm } from "cloudflare:test";
import { env } from "cloudflare:workers";
import { describe, expect, it, vi } from "vitest";
import { Broker } from "../../durable-objects/broker/broker.ts";
import { Stream } from "../../durable-objects/stream/stream.ts";
import { sleep } from "../../shared/concurrency.ts";
import {
  cancelSweep,
  checkIn,
  inStorage,
  intercept,
  query,
  skipTime,
  stored,
  subscribed,
  tablesOf,
  trimAll,
} from "../support/objects.ts";
import { range, TestStream, until } from "../support/service.ts";

const table = async (stream) => JSON.parse((await stream.object.routing({})).tables.b1.entries);

async function connected() {
  const stream = new TestStream();
  return { stream, client: await stream.connect() };
}

describe("a broker that hibernates repeats nothing", () => {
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

  it("when a replay has overtaken the broker's own cursor", async () => {
    const { stream, client } = await subscribed();
    const [late] = await stored(stream, 1);
    await cancelSweep(stream);
    await client.subscribe("past", undefined, { after: 0 });
    expect(await client.replies()).toEqual([{ type: "live", id: "past", cursor: 2 }]);
    await evictDurableObject(stream.broker());
    await stream.broker().deliver(late);
    await client.sync();
    expect([client.seqsOf("past"), client.seqsOf("a")]).toEqual([
      [1, 2],
      [1, 2],
    ]);
  });

  it("when it is asked to in the middle of a replay", async () => {
    const { stream, client } = await connected();
    for (const _ of range(1, 4))
      await stream.publish(range(1, 8).map(() => ({ pad: "x".repeat(100_000) })));
    await client.subscribe("past", undefined, { after: 0 });
    await evictDurableObject(stream.broker());
    await stream.publish({});
    await until(() => expect(client.seqs).toEqual(range(1, 33)));
  });
});

describe("a subscription's cursor is past every batch that was routed without it", () => {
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

  it("when a replay ends before batches that an older table left out", async () => {
    const { stream, client } = await subscribed("n = 1");
    await stream.refreshTable();
    const inFlight = await stream.appendOnly([{ n: 1 }]);
    await stream.publish({ n: 2 });
    await cancelSweep(stream);
    await client.subscribe("b", "n = 2", { after: 0 });
    await stream.broker().deliver(inFlight);
    await client.replies();
    expect(client.seqsOf("b")).toEqual([2]);
  });
});

describe("a table that narrows drops nothing that a filter relies on", () => {
  it.each([
    ["n > 0", "n > 5"],
    ["n = 6", "n = 6"],
    ["k = 1 AND n > 0", "k = 1 AND n > 5"],
  ])("when %s leaves, and %s comes while the narrower table is on its way", async (old, next) => {
    const { stream, client } = await subscribed(old);
    let state = "waiting";
    intercept(Stream, stream.name, "register", async (call, { updates }) => {
      if (!updates.some((update) => update.droppedEntries ?? update.droppedCells)) return call();
      state = "held";
      while (state === "held") await sleep(5);
      return call();
    });
    await client.ask({ type: "unsubscribe", id: "a" });
    await until(() => expect(state).toBe("held"));
    const subscribing = client.subscribe("b", next);
    await until(async () => expect((await stream.broker().report()).subscriptions).toBe(1));
    state = "released";
    await subscribing;
    await stream.refreshTable();
    await stream.publish({ k: 1, n: 6 });
    await client.sync();
    expect(client.seqs).toEqual([1]);
  });

  it("since a version is saved before it is sent", async () => {
    const { stream, client } = await connected();
    const saved = [];
    intercept(Stream, stream.name, "register", async (call, { updates }) => {
      const sql = "SELECT json ->> '$.stamp.version' AS saved FROM state WHERE name = 'table-head'";
      for (const { version } of updates)
        saved.push([version, (await query(stream.broker(), sql))[0]?.saved]);
      return call();
    });
    await client.subscribe("a", "n = 1");
    await client.subscribe("b", "n = 2");
    expect(saved).toEqual([
      [1, 1],
      [2, 2],
    ]);
  });

  it("since the Stream ignores a table that a newer one has overtaken", async () => {
    const { object } = await TestStream.create();
    await object.register(checkIn({ version: 5, entries: '[[5,"n = 5"]]' }));
    await object.register(checkIn({ version: 4, entries: "[]" }));
    expect((await object.routing({})).tables.b1.version).toBe(5);
  });

  it("since a broker never gives a key a second meaning, even across a restart", async () => {
    const { stream, client } = await connected();
    await client.subscribe("a", "n < 1");
    const [[oldKey]] = await table(stream);
    await client.ask({ type: "unsubscribe", id: "a" });
    await evictDurableObject(stream.broker());
    await client.subscribe("a", "n > 2");
    expect(await table(stream)).toEqual([[expect.toSatisfy((key) => key > oldKey), "n > 2"]]);
  });
});

describe("a Stream that restarts", () => {
  it("remembers what it last routed to each broker", async () => {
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

  it("keeps its head and its time when the log is trimmed to nothing", async () => {
    const stream = new TestStream();
    const { time } = await stream.appendOnly([{}, {}]);
    await trimAll(stream);
    await evictDurableObject(stream.object);
    skipTime(-60_000);
    expect(await stream.appendOnly([{}])).toMatchObject({ first: 3, time });
  });
});

describe("a publish that is retried", () => {
  const KEY = { "Idempotency-Key": "k" };

  it("is delivered as it was first routed, by the sweep", async () => {
    const { stream, client } = await subscribed("n = 1");
    await stream.refreshTable();
    const calls = [];
    intercept(Broker, `${stream.name}/b1`, "deliver", (_, delivery) => void calls.push(delivery));
    await stream.publish([{ n: 1 }, { n: 2 }], KEY);
    await cancelSweep(stream);
    await client.ask({ type: "subscribe", id: "b", filter: "n = 2" });
    await stream.refreshTable();
    expect(await stream.publish([{ n: 1 }, { n: 2 }], KEY)).toMatchObject({ duplicate: true });
    await inStorage(stream.object, (storage) => storage.setAlarm(Date.now()));
    await until(() => expect(client.events).toMatchObject([{ seq: 1, ids: ["a"] }]));
    expect(calls).toHaveLength(1);
  });

  it("is known after its events are trimmed and the Stream has restarted", async () => {
    const stream = new TestStream();
    await stream.publish([{}, {}], KEY);
    await trimAll(stream);
    await evictDurableObject(stream.object);
    expect(await stream.publish([{}, {}], KEY)).toEqual({
      count: 2,
      first: 1,
      last: 2,
      duplicate: true,
    });
  });

  it("is stored with its key or not at all", async () => {
    const stream = await TestStream.create();
    const fault = `CREATE TRIGGER fault BEFORE INSERT ON log WHEN new.idempotency IS NOT NULL
      BEGIN SELECT raise(FAIL, 'disk'); END`;
    await query(stream.object, fault);
    expect((await stream.post("{}", KEY)).status).toBe(500);
    await query(stream.object, "DROP TRIGGER fault");
    expect(await stream.publish({}, KEY)).toMatchObject({ first: 1, duplicate: false });
    expect((await stream.history()).events).toHaveLength(1);
  });
});

describe("a broker that routing skips", () => {
  it("still learns the head, so that a rare filter resumes with no gap", async () => {
    const { stream, client } = await subscribed("n = 1");
    await stream.refreshTable();
    await stream.publish(range(2, 9).map((n) => ({ n })));
    const cursor = await client.sync();
    expect(await stream.broker().absorb({ after: 0, through: 0, batches: [] })).toBe(8);
    await trimAll(stream);
    const again = await stream.connect();
    await again.subscribe("a", "n = 1", { after: cursor });
    expect(await again.replies()).toEqual([{ type: "live", id: "a", cursor: 8 }]);
  });
});

describe("a stale copy in KV sends no socket", () => {
  async function withStaleCopy(stream, change) {
    const key = `overlay:${stream.name}`;
    const stale = await env.OVERLAYS.get(key);
    await change();
    await env.OVERLAYS.put(key, stale);
  }

  it("to a broker that has left, which stays blank", async () => {
    const stream = await TestStream.create({ brokers: { min: 3 } });
    await withStaleCopy(stream, () => stream.configure({ brokers: { min: 1 } }));
    await stream.connectMany(3);
    expect(await stream.column("connections")).toEqual([3]);
    expect(await tablesOf(stream.broker("b2"))).toEqual([]);
  });

  it("to one that is draining", async () => {
    const { stream, client } = await subscribed();
    await withStaleCopy(stream, () => stream.delete("/brokers/b1"));
    await cancelSweep(stream);
    await client.sync();
    await stream.connect();
    expect((await stream.broker("b2").report()).connections).toBe(1);
  });
});

describe("a Worker with old settings", () => {
  it("stores nothing in a stream that has become direct", async () => {
    const stream = new TestStream();
    await stream.publish({});
    await stream.refreshTable();
    await stream.delete();
    await stream.configure({ delivery: "direct" });
    expect(await stream.publish({})).toEqual({ count: 1 });
    expect(await query(stream.object, "SELECT last FROM log")).toEqual([]);
  });
});

describe("a stream that is deleted", () => {
  it("passes its seqs, epochs and broker ids on to the next of its name", async () => {
    const { stream } = await subscribed();
    await stream.publish([{}, {}]);
    const before = await stream.describe();
    await stream.delete();
    await evictDurableObject(stream.object);
    expect(await stream.publish({})).toMatchObject({ first: 3 });
    const { overlay } = await stream.describe();
    expect(overlay.epoch).toBeGreaterThan(before.overlay.epoch);
    expect(overlay.brokers).toMatchObject([{ id: "b2" }]);
  });

  it.each(["deleted", "never used"])(
    "or %s is not created by a call from a broker",
    async (state) => {
      const stream = new TestStream();
      const { object } = stream;
      if (state === "deleted") await stream.publish({}).then(() => stream.delete());
      await object.register(checkIn({ version: 1, entries: "[]" }));
      await object.missed("b1", 0, 1);
      await object.read({ chars: 1 });
      await object.routing({});
      expect((await object.overlay()).brokers).toEqual([]);
      expect(await object.report()).toBeUndefined();
    },
  );
});

describe("a socket whose handlers overlap", () => {
  it("has its commands carried out in order, in one frame or in many", async () => {
    const { client } = await connected();
    const [subscribe, unsubscribe] = ["subscribe", "unsubscribe"].map((type) => ({
      type,
      id: "a",
    }));
    const commands = [subscribe, subscribe, unsubscribe, unsubscribe, subscribe, unsubscribe];
    const outcomes = [
      "subscribed",
      "duplicate_id",
      "unsubscribed",
      "unknown_id",
      "subscribed",
      "unsubscribed",
    ];
    const outcome = ({ type, code }) => code ?? type;
    expect((await client.ask(commands)).map(outcome)).toEqual(outcomes);
    for (const command of commands) client.socket.send(JSON.stringify(command));
    expect((await client.replies(6)).map(outcome)).toEqual(outcomes);
  });
});
