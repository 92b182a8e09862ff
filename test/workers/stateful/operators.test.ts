import { evictDurableObject, runDurableObjectAlarm, runInDurableObject } from "cloudflare:test";
import { expect, it } from "vitest";
import { Stream } from "../../../durable-objects/stream/stream.ts";
import { Random, times } from "../../../harness/random.ts";
import { essence, OPERATORS, randomEvent } from "../../../harness/stateful.ts";
import {
  cancelSweep,
  intercept,
  query,
  skipTime,
  trimAll,
  withLimits,
} from "../../support/objects.ts";
import { Client, range, TestStream, until } from "../../support/service.ts";

const UNIT_MS = 50;
const COUNTING = { window: { count: 2 }, values: { n: "COUNT(*)" } };
const PAIRS = {
  within: "1h",
  sequence: [
    { as: "open", filter: "kind = 'open'" },
    { as: "close", filter: "kind = 'close' AND key = $open.key" },
  ],
};

/** Holds every case on one socket at a time, and may forget the end of what the last one brought. */
class Follower {
  #kept = new Map();
  #client;

  constructor(stream, cases) {
    this.stream = stream;
    this.cases = cases;
  }

  resultsOf(id) {
    return [...(this.#kept.get(id) ?? []), ...(this.#client?.resultsOf(id) ?? [])];
  }

  async reconnect(random) {
    for (const { id } of this.cases) {
      const results = this.resultsOf(id);
      this.#kept.set(id, results.slice(0, Math.max(0, results.length - random.int(0, 3))));
    }
    this.#client?.socket.close();
    this.#client = await this.stream.connect({ affinity: random.int(0, 99) });
    const messages = this.cases.map(({ id, request }) => {
      const resume = this.#kept.get(id).at(-1)?.resume;
      return { type: "subscribe", id, ...request, since: "1h", resume };
    });
    const replies = await this.#client.ask(messages);
    expect(replies.filter(({ type }) => type === "error")).toEqual([]);
  }
}

it.each([1, 2])(
  "every operator gives what brute force gives, through evictions and resumes (seed %i)",
  async (seed) => {
    const random = new Random(seed);
    const stream = await TestStream.create({ brokers: { min: 3 } });
    const cases = Object.entries(OPERATORS).flatMap(([name, make]) =>
      times(6, (i) => ({ id: `${name} ${i}`, ...make(random, UNIT_MS) })),
    );
    const [steady, restless] = times(2, () => new Follower(stream, cases));
    const evictions = times(2, () => random.int(5, 30));
    await steady.reconnect(random);
    for (const round of range(1, 30)) {
      await stream.publish(random.list(1, 3, () => randomEvent(random)));
      if (round === 4 || random.chance(0.2)) await restless.reconnect(random);
      if (!evictions.includes(round)) continue;
      const { brokers } = (await stream.describe()).overlay;
      // Only an object that is running can be evicted.
      await Promise.all(brokers.map(({ id }) => stream.broker(id).report()));
      await Promise.all(brokers.map(({ id }) => evictDurableObject(stream.broker(id))));
    }

    const { events: log } = await stream.history({ limit: 1000 });
    for (const { id, request, oracle } of cases) {
      const expected = oracle(log, log.at(-1).time + 7 * UNIT_MS);
      for (const follower of [steady, restless]) {
        await until(() => expect(follower.resultsOf(id).length, id).toBe(expected.length));
        expect(follower.resultsOf(id).map(essence), JSON.stringify(request)).toEqual(expected);
      }
    }
    expect(cases.filter(({ id }) => steady.resultsOf(id).length > 0).length).toBeGreaterThan(15);
  },
);

it("a time window closes with no later event, though its broker has hibernated", async () => {
  const stream = new TestStream();
  const client = await stream.connect();
  const aggregate = { ...COUNTING, window: { time: "4s", slide: "2s" } };
  await client.subscribe("a", undefined, { aggregate });
  await stream.publish([{}, {}]);
  await client.sync();
  await evictDurableObject(stream.broker());
  await until(() => expect(client.resultsOf("a")).toHaveLength(2));
  expect(client.resultsOf("a")).toMatchObject(Array(2).fill({ seq: 2, values: { n: 2 } }));
});

it("a window waits for a batch that is still on its way", async () => {
  const stream = new TestStream();
  const client = await stream.connect();
  await client.subscribe("a", undefined, { aggregate: { ...COUNTING, window: { time: "3650d" } } });
  await stream.publish({});
  await client.sync();
  await stream.appendOnly([{}, {}]);
  await cancelSweep(stream);
  skipTime(3650 * 24 * 3_600_000);
  await runDurableObjectAlarm(stream.broker());
  await until(() => expect(client.resultsOf("a")).toMatchObject([{ values: { n: 3 } }]));
});

it("windows that end close together share their calls to the Stream", async () => {
  const stream = new TestStream();
  const client = await stream.connect();
  const aggregate = { ...COUNTING, window: { time: "1s", slide: "1ms" } };
  await client.subscribe("a", undefined, { aggregate });
  const calls = intercept(Stream, stream.name, "register", (call) => call());
  await stream.publish({});
  await until(() => expect(client.resultsOf("a")).toHaveLength(1000));
  expect(calls.mock.calls.length).toBeLessThan(15);
});

it.each(["an alarm", "an event", "a replay"])(
  "windows that %s closes wait for a reader that has paused, and none is lost",
  async (cause) => {
    withLimits({ unreadBytesPerSocket: 50_000, stateBytes: 600_000 });
    const stream = new TestStream();
    const values = Object.fromEntries(times(4, (n) => [`${n}`.repeat(250), "COUNT(*)"]));
    const aggregate = { window: { time: "100m", slide: "1m" }, groupBy: ["key"], values };
    const events = times(10, (key) => ({ key }));
    const client = new Client((await stream.upgrade()).webSocket, { paused: true });
    // A socket can only send once it is accepted, which would make it read.
    const subscribe = (terms) =>
      runInDurableObject(stream.broker(), (broker, state) => {
        const message = { type: "subscribe", id: "a", aggregate, ...terms };
        return broker.webSocketMessage(state.getWebSockets()[0], JSON.stringify(message));
      });
    if (cause !== "a replay") await subscribe();
    await stream.publish(events);
    if (cause !== "a replay") await (await stream.connect()).sync();
    skipTime(101 * 60_000);
    if (cause === "a replay") await subscribe({ after: 0 });
    else if (cause === "an event") await stream.publish({});
    else await runDurableObjectAlarm(stream.broker());

    const unread = async () => (await stream.broker().report()).unreadBytes;
    await until(async () => expect(await unread()).toBeGreaterThan(20_000));
    expect(await unread()).toBeLessThan(70_000);
    client.socket.accept();
    await until(() => expect(client.resultsOf("a")).toHaveLength(1000));
    expect(client.resultsOf("a").map(({ group }) => group)).toEqual(
      times(100, () => events).flat(),
    );
  },
);

it("a pattern's steps are routed like any filter", async () => {
  const stream = new TestStream();
  const client = await stream.connect();
  await client.subscribe("p", undefined, { pattern: PAIRS });
  await stream.refreshTable();
  for (const kind of ["open", "other", "close"]) await stream.publish({ kind, key: 1 });
  await client.sync();
  expect(client.resultsOf("p")).toMatchObject([
    { events: { open: { seq: 1 }, close: { seq: 3 } } },
  ]);
  expect((await stream.describe()).counters).toMatchObject({ brokerCalls: 2, brokersSkipped: 1 });
});

it("state larger than a row outlasts a hibernation, and goes with its subscription", async () => {
  const stream = new TestStream();
  const client = await stream.connect();
  await client.subscribe("p", undefined, { pattern: PAIRS });
  const note = "€".repeat(80_000);
  await stream.publish(times(12, (key) => ({ kind: "open", key, note })));
  await client.sync();
  await evictDurableObject(stream.broker());
  await stream.publish(times(12, (key) => ({ kind: "close", key })));
  await until(() => expect(client.resultsOf("p")).toHaveLength(12));
  expect(client.resultsOf("p").every(({ events }) => events.open.event.note === note)).toBe(true);
  await client.ask({ type: "unsubscribe", id: "p" });
  expect(await query(stream.broker(), "SELECT id FROM machines")).toEqual([]);
});

it("too much state ends that subscription alone", async () => {
  withLimits({ stateBytes: 50_000 });
  const stream = new TestStream();
  const client = await stream.connect();
  await client.subscribe("p", undefined, { pattern: PAIRS });
  await client.subscribe("a", undefined, { aggregate: COUNTING });
  await stream.publish(times(200, (key) => ({ kind: "open", key })));
  expect(await client.replies()).toEqual([
    { type: "unsubscribed", id: "p", reason: "state_limit" },
  ]);
  await client.sync();
  expect(client.resultsOf("a")).toHaveLength(100);
});

it("an aggregate over a span of the past ends by itself, with its whole windows", async () => {
  const stream = new TestStream();
  await stream.publish([{}, {}, {}]);
  const [{ time }] = (await stream.history()).events;
  const client = await stream.connect();
  const aggregate = { ...COUNTING, window: { time: "1ms" } };
  await client.subscribe("a", undefined, { aggregate, since: time, until: time + 1 });
  await until(() => expect(client.messages.at(-1)).toMatchObject({ reason: "until" }));
  expect(client.resultsOf("a")).toMatchObject([{ time: time + 1, values: { n: 3 } }]);
});

it("a resume from before the retained log says so with a gap", async () => {
  const stream = new TestStream();
  const client = await stream.connect();
  await client.subscribe("a", undefined, { aggregate: COUNTING });
  await stream.publish([{}, {}, {}]);
  await client.sync();
  await trimAll(stream);
  await client.subscribe("b", undefined, {
    aggregate: COUNTING,
    resume: client.resultsOf("a")[0].resume,
  });
  expect((await client.replies())[0]).toMatchObject({ type: "gap", id: "b", from: 3, to: 3 });
});

it.each([
  [{ aggregate: COUNTING, resume: "p1.0.0.0" }, "invalid_cursor"],
  [{ aggregate: COUNTING, resume: "c1.0.0.zz" }, "invalid_cursor"],
  [{ resume: "c1.0.0.0" }, "invalid_message"],
  [{ aggregate: COUNTING, pattern: PAIRS }, "invalid_message"],
  [{ aggregate: COUNTING, select: ["a"] }, "invalid_message"],
  [{ aggregate: { ...COUNTING, having: "n >" } }, "invalid_filter"],
])("%j is refused", async (request, code) => {
  const client = await new TestStream().connect();
  expect(await client.ask({ type: "subscribe", id: "a", ...request })).toMatchObject({ code });
  await client.subscribe("a");
});

it("an operator needs a log, and cannot be updated", async () => {
  const message = { type: "subscribe", id: "a", aggregate: COUNTING };
  const direct = await (await TestStream.create({ delivery: "direct" })).connect();
  expect(await direct.ask(message)).toMatchObject({ code: "not_logged" });
  const logged = await new TestStream().connect();
  const replies = await logged.ask([message, { type: "update", id: "a", filter: "n = 1" }]);
  expect(replies).toMatchObject([{ type: "subscribed" }, { code: "unsupported" }]);
});
