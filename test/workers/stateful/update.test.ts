import { evictDurableObject, runDurableObjectAlarm } from "cloudflare:test";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { Database } from "../../../durable-objects/storage/database.ts";
import { Stream } from "../../../durable-objects/stream/stream.ts";
import { Random, times } from "../../../harness/random.ts";
import { holdReads, intercept, query, skipTime } from "../../support/objects.ts";
import { range, request, TestStream, until } from "../../support/service.ts";

const BAND = "x BETWEEN $low AND $high";
const band = (low) => ({ low, high: low + 20 });
const update = (client, change, id = "a") => client.ask({ type: "update", id, ...change });

async function watching(params = band(100), stream = new TestStream()) {
  const client = await stream.connect();
  await client.subscribe("a", BAND, { params });
  return { stream, client };
}

it.each([1, 2, 3])(
  "each event is judged once, by the version that the cursors name (seed %i)",
  async (seed) => {
    const random = new Random(seed);
    const stream = await TestStream.create({ brokers: { min: 2 } });
    const log = [];
    const publish = async () => {
      const events = random.list(1, 8, () => ({ x: random.int(0, 120) }));
      const { first } = await stream.publish(events);
      for (const [i, event] of events.entries()) log[first + i - 1] = event;
    };
    const movers = await Promise.all(
      times(4, async () => {
        const client = await stream.connect();
        const { cursor } = await client.subscribe("a", BAND, { params: band(50) });
        return { client, versions: [{ cursor, ...band(50) }] };
      }),
    );
    const move = async ({ client, versions }) => {
      const { low } = versions.at(-1);
      const params = band(random.chance(0.7) ? low + random.int(-1, 1) : random.int(0, 100));
      const { type, cursor } = await update(client, { params });
      expect(type).toBe("updated");
      versions.push({ cursor, ...params });
    };
    const repeat = async (count, work) => {
      for (const _ of range(1, count)) await work();
    };
    for (const round of [1, 2]) {
      await Promise.all([
        ...times(3, () => repeat(20, publish)),
        ...movers.map((mover) => repeat(25, () => move(mover))),
      ]);
      if (round === 1) await evictDurableObject(stream.broker(random.pick(["b1", "b2"])));
    }

    for (const { client, versions } of movers) {
      await client.sync();
      const expected = range(1, log.length).filter((seq) => {
        const { low, high } = versions.findLast(({ cursor }) => cursor < seq);
        return log[seq - 1].x >= low && log[seq - 1].x <= high;
      });
      expect(client.seqs).toEqual(expected);
      expect(expected.length).toBeGreaterThan(20);
    }
  },
);

it("an event published after the reply is judged by the new version, even on an old table", async () => {
  const { stream, client } = await watching();
  await stream.refreshTable();
  await update(client, { params: band(500) });
  await stream.publish([{ x: 110 }, { x: 510 }]);
  await until(() => expect(client.seqs).toEqual([2]));
});

it("params merge, a filter replaces, and both outlast a hibernation", async () => {
  const { stream, client } = await watching();
  await update(client, { params: { high: 200 } });
  await evictDurableObject(stream.broker());
  await stream.publish([{ x: 99 }, { x: 150 }]);
  await client.sync();
  await update(client, { filter: "y = $low" });
  await evictDurableObject(stream.broker());
  await stream.publish([{ x: 150 }, { y: 100 }]);
  await client.sync();
  expect(client.seqs).toEqual([2, 4]);
});

it("a threshold that follows each delivered price lets 99 and 98 through", async () => {
  const stream = new TestStream();
  const client = await stream.connect();
  await client.subscribe("a", "firm = 'IBM' AND price < $lastBuy", { params: { lastBuy: 100 } });
  for (const price of [101, 99, 99.5, 98]) {
    await stream.publish({ firm: "IBM", price });
    await client.sync();
    await update(client, { params: { lastBuy: client.events.at(-1)?.event.price ?? 100 } });
  }
  expect(client.events.map(({ event }) => event.price)).toEqual([99, 98]);
});

it("a burst of small moves calls the Stream for none, and stores one row", async () => {
  const { stream, client } = await watching();
  await update(client, { params: band(101) });
  await evictDurableObject(stream.broker());
  const calls = intercept(Stream, stream.name, "register", (call) => call());
  const rows = vi.spyOn(Database.prototype, "upsert");
  onTestFinished(() => rows.mockRestore());
  const moves = times(200, (i) => ({ type: "update", id: "a", params: band(101 + i / 200) }));
  expect(new Set((await client.ask(moves)).map(({ type }) => type))).toEqual(new Set(["updated"]));
  await evictDurableObject(stream.broker());
  const own = rows.mock.calls.filter(([, values]) => values.join().includes('"low":101.'));
  expect([calls.mock.calls.length, own.length]).toEqual([0, 1]);

  await stream.refreshTable();
  await stream.publish([{ x: 101.5 }, { x: 121.9 }]);
  await until(() => expect(client.seqs).toEqual([2]));
  await update(client, { params: band(500) });
  expect(calls).toHaveBeenCalled();
});

it.each([
  [{ params: { low: {} } }, "invalid_filter"],
  [{ filter: "x = $other" }, "invalid_filter"],
  [{ id: "b" }, "unknown_id"],
  [{ select: ["x"] }, "invalid_message"],
])("after the refused update %j, the old version stands", async (change, code) => {
  const { stream, client } = await watching();
  expect(await update(client, change)).toMatchObject({ code });
  expect(await update(client, {})).toMatchObject({ type: "updated" });
  await stream.publish([{ x: 0 }, { x: 110 }]);
  await client.sync();
  expect(client.seqs).toEqual([2]);
});

it("params cannot pile up past a row, nor wait in memory without bound", async () => {
  const { stream, client } = await watching();
  const large = "€".repeat(150_000);
  expect(await update(client, { params: { one: large } })).toMatchObject({ type: "updated" });
  expect(await update(client, { params: { two: large } })).toMatchObject({ code: "too_large" });
  const swelling = `{"type":"subscribe","id":"b","params":{"p":[${Array(100_000).fill("1e20")}]}}`;
  expect(await client.ask(swelling)).toMatchObject({ code: "too_large" });

  const params = { unused: "x".repeat(500_000) };
  for (const n of range(1, 8)) await client.subscribe(`s${n}`, undefined, { params });
  await client.ask(range(1, 8).map((n) => ({ type: "update", id: `s${n}`, filter: "moved" })));
  const saved = await query(
    stream.broker(),
    "SELECT id FROM subscriptions WHERE instr(source, 'moved')",
  );
  expect(saved.length).toBeGreaterThanOrEqual(4);
});

it("an update in the middle of a replay switches at its cursor", async () => {
  const stream = new TestStream();
  const padding = "x".repeat(10_000);
  for (const _ of range(1, 10)) await stream.publish(times(40, (i) => ({ x: i % 2, padding })));
  const client = await stream.connect();
  await client.subscribe("a", "x = $x", { params: { x: 0 }, after: 0, select: ["x"] });
  client.socket.send(JSON.stringify({ type: "update", id: "a", params: { x: 1 } }));
  const { cursor } = (await client.replies(2)).find(({ type }) => type === "updated");
  await client.sync();
  expect(client.seqs).toEqual(range(1, 400).filter((seq) => seq % 2 === (seq <= cursor ? 1 : 0)));
});

it("a direct stream takes updates, but has nothing to replay", async () => {
  const { stream, client } = await watching(
    band(0),
    await TestStream.create({ delivery: "direct" }),
  );
  await stream.publish({ x: 510 });
  await update(client, { params: band(500) });
  await stream.publish([{ x: 10 }, { x: 511 }]);
  await until(() => expect(client.events.map(({ event }) => event)).toEqual([{ x: 511 }]));
  expect(await update(client, { replay: true })).toMatchObject({ code: "not_logged" });
});

describe("replay", () => {
  it("brings the unexpired events that only the new version matches", async () => {
    const { stream, client } = await watching();
    const offer = (ttl, ...places) =>
      request(`${stream.path}/events?ttl=${ttl}`, {
        method: "POST",
        body: JSON.stringify(places.map((x) => ({ x }))),
      });
    await offer("1m", 125);
    await offer("1h", 105, 115, 125, 200);
    await client.sync();
    skipTime(120_000);
    expect(await update(client, { params: band(110), replay: true })).toMatchObject({ cursor: 5 });
    await stream.publish({ x: 125 });
    expect(await client.replies()).toEqual([{ type: "replayed", id: "a", cursor: 5 }]);
    await client.sync();
    const marks = client.events.map(({ seq, replayed }) => [seq, replayed]);
    expect(marks.sort()).toEqual([
      [2, undefined],
      [3, undefined],
      [4, true],
      [6, undefined],
    ]);
  });

  it("searches the log only from the subscription's since", async () => {
    const stream = new TestStream();
    await stream.publish(times(100, () => ({ x: 210, padding: "x".repeat(1000) })));
    skipTime(60_000);
    await stream.publish({ x: 210 });
    const client = await stream.connect();
    await client.subscribe("a", BAND, { params: band(100), since: "30s" });
    await client.replies();
    await update(client, { params: band(200), replay: true });
    await client.replies();
    expect(client.seqs).toEqual([101]);
    expect((await stream.describe()).counters.logBytesRead).toBeLessThan(1000);
  });

  it("is not cut short by until", async () => {
    const stream = new TestStream();
    await stream.publish({ x: 210 });
    const client = await stream.connect();
    await client.subscribe("a", BAND, { params: band(100), until: "+1m" });
    const release = holdReads(stream);
    await update(client, { params: band(200), replay: true });
    skipTime(61_000);
    await runDurableObjectAlarm(stream.broker());
    release();
    await until(() => expect(client.messages.at(-1).type).not.toBe("updated"));
    await runDurableObjectAlarm(stream.broker());
    expect(await client.replies(2)).toMatchObject([{ type: "replayed" }, { reason: "until" }]);
    expect(client.seqs).toEqual([1]);
  });

  it("of one move ends before the next move takes effect", async () => {
    const stream = new TestStream();
    await stream.publish([{ x: 210 }, { x: 310 }]);
    const { client } = await watching(band(100), stream);
    const moves = [200, 300].map((low) => ({
      type: "update",
      id: "a",
      params: band(low),
      replay: true,
    }));
    await client.ask(moves);
    await client.replies(2);
    expect(client.messages.slice(1).map(({ type, seq }) => seq ?? type)).toEqual([
      "updated",
      1,
      "replayed",
      "updated",
      2,
      "replayed",
    ]);
  });
});
