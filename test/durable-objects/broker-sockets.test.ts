import { evictDurableObject, runInDurableObject } from "cloudflare:test";
import { describe, expect, it } from "vitest";
import { Stream } from "../../durable-objects/stream/stream.ts";
import { LIMITS } from "../../shared/limits.ts";
import { intercept } from "../support/objects.ts";
import { problem, request, TestStream, until } from "../support/service.ts";

async function connected() {
  const stream = new TestStream();
  return { stream, client: await stream.connect() };
}

const subscribes = (count, filter) =>
  Array.from({ length: count }, (_, i) => ({ type: "subscribe", id: `${i}`, filter: filter(i) }));
const table = async (stream) => JSON.parse((await stream.object.routing({})).tables.b1.entries);
const storedRows = (stream) =>
  runInDurableObject(stream.broker(), (_, { storage }) =>
    storage.sql.exec("SELECT count(*) AS n FROM subscriptions").one(),
  );

describe("a socket", () => {
  it("gets the events after its cursor, one message each, many to a frame", async () => {
    const { stream, client } = await connected();
    await stream.publish([{ n: 1 }, { n: 2 }]);
    expect(await client.subscribe("low", "n < $n", { params: { n: 5 } })).toEqual({
      type: "subscribed",
      id: "low",
      cursor: 2,
    });
    await client.subscribe("even", "n % 2 = 0");
    await stream.publish([{ n: 3 }, { n: 4 }, { n: 5 }, { n: 6 }]);
    expect(await client.sync()).toBe(6);
    const time = expect.any(Number);
    expect(JSON.parse(client.frames[2])).toEqual([
      { type: "event", seq: 3, time, ids: ["low"], event: { n: 3 } },
      {
        type: "event",
        seq: 4,
        time,
        ids: expect.arrayContaining(["low", "even"]),
        event: { n: 4 },
      },
      { type: "event", seq: 6, time, ids: ["even"], event: { n: 6 } },
    ]);
  });

  it.each(["n = 1", '{"n": [1]}'])("is subscribed on opening by ?filter=%s", async (filter) => {
    const stream = new TestStream();
    const client = await stream.connect({ filter });
    await stream.publish([{ n: 0 }, { n: 1 }]);
    expect(await client.replies()).toEqual([{ type: "subscribed", id: "0", cursor: 0 }]);
    await client.sync();
    expect(client.events).toMatchObject([{ seq: 2, ids: ["0"] }]);
  });

  it("is refused before it opens if its URL is wrong", async () => {
    const stream = new TestStream();
    expect(await problem(stream.upgrade({ filter: "n = " }))).toMatchObject({ position: 4 });
    expect((await problem(stream.upgrade({ filter: "{n}" }))).code).toBe("invalid_filter");
    expect((await problem(stream.upgrade({ after: "-1" }))).code).toBe("invalid_request");
    expect((await problem(request(`${stream.path}/subscribe`))).code).toBe("invalid_request");
  });

  it("gets nothing more for an id that it unsubscribed, while an equal filter lives on", async () => {
    const { stream, client } = await connected();
    await client.subscribe("a", "x = 1 AND y = 2");
    await client.subscribe("b", "2 == y && x = 1");
    expect(await stream.table()).toEqual({ entries: [], cells: 1 });
    await client.ask({ type: "unsubscribe", id: "a" });
    await stream.publish({ x: 1, y: 2 });
    await client.sync();
    expect(client.events).toMatchObject([{ ids: ["b"] }]);
  });

  it.each([
    ["{", "invalid_message", /not JSON/],
    ["7", "invalid_message", /not a number/],
    [{ type: "listen" }, "invalid_message", /type/],
    [{ type: "subscribe", id: 1 }, "invalid_message", /id.*string/],
    [{ type: "subscribe", id: "b", filtr: "n = 1" }, "invalid_message", /filtr/],
    [{ type: "subscribe", id: "b", filter: null }, "invalid_filter", /not null/],
    [{ type: "subscribe", id: "b", filter: "n = $n" }, "invalid_filter", /\$n has no value/],
    [{ type: "subscribe", id: "b", aggregate: {} }, "invalid_message", /aggregate/],
    [{ type: "subscribe", id: "b", filter: " ".repeat(LIMITS.frameBytes) }, "too_large", /frame/],
  ])("survives bad message %#, and is told why", async (message, code, cause) => {
    const { stream, client } = await connected();
    await client.subscribe("a");
    expect(await client.ask(message)).toMatchObject({
      code,
      message: expect.stringMatching(cause),
    });
    await stream.publish({ n: 1 });
    await client.sync();
    expect(client.events).toMatchObject([{ ids: ["a"] }]);
  });

  it("is told where a filter is wrong, and warned of one that probably is", async () => {
    const { client } = await connected();
    const [refused, warned] = await client.ask(
      subscribes(2, (i) => ["a = = 1", "state = open"][i]),
    );
    expect(refused).toMatchObject({ type: "error", id: "0", position: 4 });
    expect(warned).toMatchObject({ type: "subscribed", warnings: [{ code: "bare_word" }] });
  });

  it("may use an id again in the frame in which it was refused", async () => {
    const { client } = await connected();
    const subscribe = { type: "subscribe", id: "a" };
    expect(await client.ask([{ ...subscribe, after: 9 }, subscribe])).toMatchObject([
      { code: "invalid_cursor" },
      { type: "subscribed" },
    ]);
  });

  it("costs the Stream one call for a frame of syncs", async () => {
    const { stream, client } = await connected();
    await client.sync();
    const calls = intercept(Stream, stream.name, "register", (call) => call());
    await client.ask(Array(100).fill({ type: "sync" }));
    expect(calls.mock.contexts.filter(({ ctx }) => ctx.id.name === stream.name)).toHaveLength(1);
  });

  it("is answered pong", async () => {
    const { client } = await connected();
    client.socket.send("ping");
    await until(() => expect(client.frames).toEqual(["pong"]));
  });

  it("keeps awkward ids and values through hibernation", async () => {
    const { stream, client } = await connected();
    const text = "\0\"'); --\ud800\n";
    await client.subscribe(text, "s = $s", { params: { s: text } });
    await evictDurableObject(stream.broker());
    await stream.publish([{ s: "other" }, { s: text }]);
    await client.sync();
    expect(client.events).toMatchObject([{ seq: 2, ids: [text] }]);
    expect(await client.ask({ type: "unsubscribe", id: text })).toEqual({
      type: "unsubscribed",
      id: text,
    });
    expect(await storedRows(stream)).toEqual({ n: 0 });
  });
});

describe("a broker", () => {
  it.each(["closes", "is cut off by a restart"])("forgets a socket that %s", async (how) => {
    const { stream, client } = await connected();
    await client.ask(subscribes(3, (i) => `n = ${i}`));
    if (how === "closes") client.socket.close();
    else await evictDurableObject(stream.broker(), { webSockets: "close" });
    await until(async () => {
      const { brokers } = (await stream.describe()).overlay;
      expect(brokers).toMatchObject([{ connections: 0, subscriptions: 0 }]);
      expect(await table(stream)).toEqual([]);
    });
    expect(await storedRows(stream)).toEqual({ n: 0 });
    await stream.publish({ n: 1 });
    expect((await stream.describe()).counters).toMatchObject({ brokerCalls: 0, brokersSkipped: 1 });
  });

  it("keeps its table within its share of a large overlay, also after hibernating", async () => {
    const stream = await TestStream.create({ brokers: { min: 128, max: 128 } });
    const client = await stream.connect();
    await client.subscribe("first", "n < 0");
    const tables = async () =>
      Object.entries((await stream.object.routing({})).tables).filter(
        ([, { version }]) => version > 0,
      );
    await evictDurableObject(stream.broker((await tables())[0][0]));
    await client.ask(subscribes(1000, (i) => `x BETWEEN ${i} AND ${i}.5 AND price < ${i}`));
    expect((await tables())[0][1].entries.length).toSatisfy(
      (chars) => chars > 1000 && chars <= 8192,
    );
  });

  it("holds a socket to its limit of subscriptions", async () => {
    const { client } = await connected();
    const replies = await client.ask(
      subscribes(LIMITS.subscriptionsPerSocket + 1, () => undefined),
    );
    expect(replies.filter(({ type }) => type !== "subscribed")).toMatchObject([
      { id: "10000", code: "capacity" },
    ]);
  });

  it("caps the filters that must be scanned, and still takes indexed ones", async () => {
    const { client } = await connected();
    const replies = await client.ask(subscribes(1001, (i) => `s CONTAINS 'x${i}'`));
    expect(replies.filter(({ type }) => type !== "subscribed")).toMatchObject([
      { id: "1000", code: "capacity", message: expect.stringContaining("scanned") },
    ]);
    await client.subscribe("narrowed", "kind = 1 AND s CONTAINS 'y'");
    await client.ask({ type: "unsubscribe", id: "0" });
    await client.subscribe("room again", "s CONTAINS 'y'");
  });

  it("refuses subscriptions past its memory budget", async () => {
    const { client } = await connected();
    const subscribe = (i) =>
      client.ask({
        type: "subscribe",
        id: `${i}`,
        filter: "s = $s",
        params: { s: `${i}`.padEnd(128_000) },
      });
    let accepted = 0;
    while ((await subscribe(accepted)).type === "subscribed" && accepted < 400) accepted++;
    expect(accepted).toBeGreaterThan(10);
    expect(await subscribe(accepted)).toMatchObject({ code: "capacity" });
    await client.ask({ type: "unsubscribe", id: "0" });
    expect((await subscribe(accepted)).type).toBe("subscribed");
  });
});
