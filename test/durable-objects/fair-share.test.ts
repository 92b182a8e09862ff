import { runDurableObjectAlarm } from "cloudflare:test";
import { describe, expect, it } from "vitest";
import { holdReads, skipTime, withLimits } from "../support/objects.ts";
import { ADMIN, Client, range, TestStream, until } from "../support/service.ts";
import { reader, requestWith } from "../support/tokens.ts";

const KiB = 1024;
const large = (n) => ({ room: 1, n, text: `${"a".repeat(200 * KiB)}<${n}><${n + 1}>` });
const subscribeAll = (client, requests) =>
  client.ask(requests.map((one, n) => ({ type: "subscribe", id: `${n}`, ...one })));

async function withNeighbours(requests, settings = {}) {
  const stream = await TestStream.create(settings);
  const costly = await reader(stream, true, { sub: "costly" });
  const ordinary = await reader(stream, true, { sub: "ordinary" });
  const replies = await subscribeAll(costly, requests);
  expect(new Set(replies.map(({ type }) => type))).toEqual(new Set(["subscribed"]));
  await ordinary.subscribe("own", "text CONTAINS '<2>'", { select: ["n"] });
  await stream.refreshTable();
  return { stream, costly, ordinary };
}

const logReads = async (stream) => (await stream.object.report()).counters.logReads;

describe("a subject whose filters are costly on large events", () => {
  const searches = range(0, 39).map((n) => ({ filter: `room = 1 AND text CONTAINS '<${n}>'` }));

  it("is served from the log, exactly, with all its ids in one message", async () => {
    const { stream, costly, ordinary } = await withNeighbours(searches);
    for (const n of range(1, 3)) await stream.publish(large(n));
    await ordinary.sync();
    expect(ordinary.events.map(({ event }) => event)).toEqual([{ n: 1 }, { n: 2 }]);
    await costly.sync();
    expect(costly.events.map(({ seq, ids }) => [seq, ids.toSorted()])).toEqual(
      range(1, 3).map((n) => [n, [`${n}`, `${n + 1}`]]),
    );
    expect(await logReads(stream)).toBeGreaterThan(0);
  });

  it("stays live while the events are small", async () => {
    const { stream, costly } = await withNeighbours(searches);
    await stream.publish(range(1, 50).map((n) => ({ room: 1, text: `<${n}>` })));
    await costly.sync();
    expect(costly.seqs).toEqual(range(1, 39));
    expect(await logReads(stream)).toBe(0);
  });

  it("gets each of many selects once", async () => {
    const selects = range(0, 19).map((n) => ({ filter: "room = 1", select: ["n", `k${n}`] }));
    const { stream, costly } = await withNeighbours(selects);
    await stream.publish([large(1), large(2)]);
    await costly.sync();
    for (const n of range(0, 19)) expect(costly.seqsOf(`${n}`)).toEqual([1, 2]);
    expect(await logReads(stream)).toBeGreaterThan(0);
  });

  it("is charged for a long string that it groups by", async () => {
    const values = { n: "COUNT(*)" };
    const aggregate = { window: { count: 1 }, groupBy: ["text"], values, having: "n > 1" };
    const { stream, costly } = await withNeighbours(range(1, 10).map(() => ({ aggregate })));
    await stream.publish(large(1));
    await costly.sync();
    expect(await logReads(stream)).toBeGreaterThan(0);
  });

  it("gets all that came before its ttl ran out, however late", async () => {
    const { stream, costly } = await withNeighbours(searches.map((one) => ({ ...one, ttl: "1m" })));
    const release = holdReads(stream);
    await stream.publish([large(1), large(2)]);
    await until(async () => expect((await stream.broker().report()).counters.calls).toBe(1));
    skipTime(61_000);
    await runDurableObjectAlarm(stream.broker());
    release();
    const replies = await costly.replies(searches.length);
    expect(new Set(replies.map(({ reason }) => reason))).toEqual(new Set(["ttl"]));
    expect(costly.seqs).toEqual([1, 2]);
  });

  it("is not held back on a direct stream, which could not keep its events", async () => {
    withLimits({ overflowCharsPerBroker: 1 });
    const { stream, costly } = await withNeighbours(searches, { delivery: "direct" });
    for (const n of range(1, 3)) await stream.publish(large(n));
    await until(() => expect(costly.events.map(({ event }) => event.n)).toEqual([1, 2, 3]));
  });
});

describe("brokers that share an isolate", () => {
  const filters = range(1, 100).map((n) => ({ filter: `n = ${n}` }));
  const codesOf = async (client) => (await subscribeAll(client, filters)).map(({ code }) => code);
  let skipped = 0;
  /** Brokers of earlier tests then count as hibernated. */
  const startAfresh = () => {
    skipped += 60_000;
    skipTime(skipped);
  };

  it("have one budget for subscriptions, and a broker that hibernates frees its part", async () => {
    startAfresh();
    withLimits({ subscriptionBytesPerIsolate: 100 * KiB });
    const first = await new TestStream().connect();
    const second = await new TestStream().connect();
    expect(await codesOf(first)).not.toContain("capacity");
    expect(await codesOf(second)).toContain("capacity");
    skipTime(20_000);
    await second.subscribe("later", "n = 0");
  });

  it("are not held to it on a local runtime, which has only one isolate", async () => {
    withLimits({ subscriptionBytesPerIsolate: 1 });
    const headers = { ...ADMIN, Upgrade: "websocket" };
    const { webSocket } = await requestWith({}, `${new TestStream().path}/subscribe`, { headers });
    await new Client(webSocket).subscribe("a", "n = 1");
  });

  it("have one budget for unread messages", async () => {
    startAfresh();
    withLimits({ bytesPerIsolate: 4096 * KiB });
    const streams = range(1, 3).map(() => new TestStream());
    const paused = [];
    for (const stream of streams) {
      for (const _ of range(1, 4)) {
        const { webSocket } = await stream.upgrade({ filter: "TRUE" });
        paused.push(new Client(webSocket, { paused: true }));
      }
      await stream.publish(range(1, 60).map(() => ({ pad: "x".repeat(20 * KiB) })));
      await until(async () => expect((await stream.broker().report()).counters.calls).toBe(1));
    }
    const reports = await Promise.all(streams.map((stream) => stream.broker().report()));
    const unread = reports.reduce((sum, { unreadBytes }) => sum + unreadBytes, 0);
    expect(unread).toSatisfy((bytes) => bytes > 1024 * KiB && bytes <= 4096 * KiB);

    for (const client of paused) client.socket.accept();
    await until(() => expect(paused.map(({ seqs }) => seqs.length)).toEqual(Array(12).fill(60)));
  });
});
