import { evictDurableObject } from "cloudflare:test";
import { describe, expect, it } from "vitest";
import { Stream } from "../../durable-objects/stream/stream.ts";
import { intercept, query, ringUntil, skipTime, trimAll } from "../support/objects.ts";
import { problem, range, request, TestStream, until } from "../support/service.ts";

const numbered = (first, last, more) => range(first, last).map((n) => ({ n, ...more }));
const PADDED = { padding: "x".repeat(2000) };

/** A stream with one event for each of three distinct times. */
async function timeline() {
  const stream = new TestStream();
  const times = [];
  for (const n of [1, 2, 3]) {
    times.push((await stream.appendOnly([{ n }])).time);
    await until(() => expect(Date.now()).toBeGreaterThan(times.at(-1) + 1));
  }
  return { stream, times, client: await stream.connect() };
}

describe("after", () => {
  it("sends the matches that follow it, then says live, then goes on", async () => {
    const stream = new TestStream();
    await stream.publish(numbered(1, 10));
    const client = await stream.connect();
    expect((await client.subscribe("a", "n % 2 = 0", { after: 5 })).cursor).toBe(5);
    await client.replies();
    await stream.publish(numbered(11, 12));
    await client.sync();
    expect(client.messages.map(({ type, seq, cursor }) => `${type} ${seq ?? cursor}`)).toEqual([
      "subscribed 5",
      "event 6",
      "event 8",
      "event 10",
      "live 10",
      "event 12",
      "progress 12",
    ]);
  });

  it("has no seam, however many pages it takes and however publishing goes on", async () => {
    const stream = await TestStream.create({ brokers: { min: 2 } });
    for (let first = 1; first < 2000; first += 250)
      await stream.publish(numbered(first, first + 249, PADDED));
    const clients = await stream.connectMany(4);
    const publishing = (async () => {
      for (let n = 2001; n <= 2060; n++) await stream.publish({ n });
    })();
    for (const [i, client] of clients.entries())
      await client.subscribe("a", "n % 3 = 0", { after: 600 * i });
    await publishing;
    for (const [i, client] of clients.entries()) {
      expect(await client.replies()).toMatchObject([{ type: "live" }]);
      await client.sync();
      expect(client.seqs).toEqual(range(600 * i + 1, 2060).filter((n) => n % 3 === 0));
    }
  });

  it("at the head is live at once, and beyond it is an error", async () => {
    const stream = new TestStream();
    await stream.publish({});
    const client = await stream.connect({ after: 1 });
    expect(await client.replies(2)).toEqual([
      { type: "subscribed", id: "0", cursor: 1 },
      { type: "live", id: "0", cursor: 1 },
    ]);
    expect(await client.ask({ type: "subscribe", id: "a", after: 2 })).toMatchObject({
      code: "invalid_cursor",
      message: "after (2) is beyond the stream's last seq (1)",
    });
    await client.subscribe("a");
  });

  it("reports what is no longer retained as a gap, and goes on behind it", async () => {
    const stream = new TestStream();
    await stream.publish(numbered(1, 5));
    const early = await stream.connect({ after: 0 });
    await early.replies(2);
    await trimAll(stream);
    await stream.publish({ n: 6 });
    const client = await stream.connect({ after: 2 });
    await client.replies(3);
    expect(client.messages).toMatchObject([
      { type: "subscribed", cursor: 2 },
      { type: "gap", id: "0", from: 3, to: 5 },
      { type: "event", seq: 6 },
      { type: "live", cursor: 6 },
    ]);
  });

  it("lets clients that resume together share reads of the log", async () => {
    const stream = new TestStream();
    for (let first = 1; first < 1000; first += 100)
      await stream.publish(numbered(first, first + 99, PADDED));
    const clients = await stream.connectMany(100);
    await Promise.all(
      clients.map((client, i) => client.subscribe("a", `n % 100 = ${i}`, { after: i })),
    );
    for (const [i, client] of clients.entries()) {
      await client.replies();
      expect(client.seqs).toEqual(range(i + 1, 1000).filter((n) => n % 100 === i));
    }
    // The log is four pages, so alone they would make 400 reads.
    expect((await stream.describe()).counters.logReads).toBeLessThan(40);
  });

  it("skips the segments that cannot match", async () => {
    const stream = new TestStream();
    for (let first = 1; first < 20_000; first += 1000) {
      await stream.publish(numbered(first, first + 999, { note: "x".repeat(80) }));
    }
    const client = await stream.connect({ filter: "n BETWEEN 7001 AND 7003", after: 0 });
    await client.replies(2);
    expect(client.seqs).toEqual([7001, 7002, 7003]);
    expect((await stream.describe()).counters.logBytesRead).toBeLessThan(200_000);
  });

  it("does not hold up a live subscriber while the log cannot be read", async () => {
    const stream = new TestStream();
    await stream.publish({ n: 1 });
    let isDown = true;
    intercept(Stream, stream.name, "read", (call) =>
      isDown ? Promise.reject(new Error("reset")) : call(),
    );
    const client = await stream.connect();
    await client.subscribe("past", undefined, { after: 0 });
    await client.subscribe("now");
    await stream.publish({ n: 2 });
    await until(() => expect(client.events).toMatchObject([{ seq: 2, ids: ["now"] }]));
    isDown = false;
    await client.replies();
    expect(client.seqsOf("past")).toEqual([1, 2]);
  });

  it("leaves out events whose ttl has run out, with no gap", async () => {
    const stream = new TestStream();
    await request(`${stream.path}/events?ttl=1m`, { method: "POST", body: "{}" });
    await request(`${stream.path}/events?ttl=1h`, { method: "POST", body: "{}" });
    skipTime(120_000);
    const client = await stream.connect({ after: 0 });
    expect((await client.replies(2)).map(({ type }) => type)).toEqual(["subscribed", "live"]);
    expect(client.seqs).toEqual([2]);
    expect(await stream.history({ after: 0 })).toEqual({
      events: [expect.objectContaining({ seq: 2 })],
      cursor: 2,
      more: false,
    });
  });
});

describe("since", () => {
  it("starts with the first event at that time, in any form", async () => {
    const { times, client } = await timeline();
    const forms = [times[1], `${times[1]}`, new Date(times[1]).toISOString(), times[0] + 1];
    for (const [i, since] of forms.entries()) {
      expect((await client.subscribe(`${i}`, undefined, { since })).cursor).toBe(1);
      await client.replies();
      expect(client.seqsOf(`${i}`)).toEqual([2, 3]);
    }
    expect((await client.subscribe("recent", undefined, { since: "5m" })).cursor).toBe(0);
  });

  it("holds events back until a time that is yet to come", async () => {
    const { stream, client } = await timeline();
    await client.subscribe("a", undefined, { since: "+1h" });
    await client.replies();
    await stream.publish({});
    skipTime(3_700_000);
    await stream.publish({});
    await client.sync();
    expect(client.seqs).toEqual([5]);
  });

  it("is a gap only if events from that time on were trimmed", async () => {
    const { stream, times, client } = await timeline();
    await trimAll(stream);
    await client.subscribe("late", undefined, { since: times[2] + 1 });
    expect(await client.replies()).toMatchObject([{ type: "live" }]);
    await client.subscribe("early", undefined, { since: times[2] });
    expect(await client.replies(2)).toMatchObject([{ type: "gap", to: 3 }, { type: "live" }]);
  });
});

describe("a subscription ends", () => {
  it("at an until in the past, before the events of that time", async () => {
    const { stream, times, client } = await timeline();
    await client.subscribe("a", undefined, { after: 0, until: times[2] });
    expect(await client.replies()).toEqual([{ type: "unsubscribed", id: "a", reason: "until" }]);
    expect(client.seqs).toEqual([1, 2]);
    expect(await query(stream.broker(), "SELECT id FROM subscriptions")).toEqual([]);
  });

  it.each([{ until: "+2500ms" }, { ttl: "2500ms" }])(
    "at %j with no event, after hibernating",
    async (terms) => {
      const stream = new TestStream();
      const client = await stream.connect();
      await client.subscribe("a", undefined, terms);
      await evictDurableObject(stream.broker());
      const [reason] = Object.keys(terms);
      expect(await client.replies()).toEqual([{ type: "unsubscribed", id: "a", reason }]);
      await client.subscribe("a");
    },
  );

  it("at its until only after an earlier event whose delivery was lost", async () => {
    const stream = new TestStream();
    const client = await stream.connect();
    const end = Date.now() + 500;
    await client.subscribe("a", undefined, { until: end });
    const { time } = await stream.appendOnly([{}]);
    await client.replies();
    expect(client.seqs).toEqual(time < end ? [1] : []);
  });

  it.each([{ until: "+1h" }, { ttl: "1h" }])(
    "for events after %j, even if its alarm is late",
    async (terms) => {
      const stream = new TestStream();
      const client = await stream.connect();
      await client.subscribe("a", undefined, terms);
      await stream.publish({});
      skipTime(3_700_000);
      await stream.publish({});
      await ringUntil(stream, async () =>
        expect((await stream.describe()).counters.wastedCalls).toBe(1),
      );
      expect(client.seqs).toEqual([1]);
    },
  );
});

describe("select", () => {
  const EVENT = '{"id":9007199254740993,"at":{"lat":1.10,"lon":2},"kind":"k"}';

  it("sends only those paths, live, replayed and after hibernation", async () => {
    const stream = new TestStream();
    await stream.post(EVENT);
    const client = await stream.connect();
    await client.subscribe("a", "kind = 'k'", { after: 0, select: ["at.lat", "id", "absent"] });
    await client.replies();
    await evictDurableObject(stream.broker());
    await stream.post(EVENT);
    await client.sync();
    expect(client.frames.join().match(/"event":{.*?}}/g)).toEqual(
      Array(2).fill('"event":{"id":9007199254740993,"at":{"lat":1.10}}'),
    );
  });

  it("shares a message between subscriptions with the same paths", async () => {
    const stream = new TestStream();
    const client = await stream.connect();
    const selects = {
      a: ["id", "kind"],
      b: ["`kind`", "id"],
      c: ["kind"],
      d: undefined,
      e: undefined,
    };
    for (const [id, select] of Object.entries(selects))
      await client.subscribe(id, undefined, { select });
    await stream.post(EVENT);
    await client.sync();
    expect(client.events.map(({ ids, event }) => `${ids}: ${Object.keys(event)}`)).toEqual([
      "a,b: id,kind",
      "c: kind",
      "d,e: id,at,kind",
    ]);
  });
});

describe("a subscribe that cannot be meant", () => {
  it.each([
    [{ after: -1 }, /after/],
    [{ after: "3" }, /after.*number/],
    [{ after: 0, since: "5m" }, /after or since, not both/],
    [{ since: "yesterday" }, /since: "yesterday" is not a point in time/],
    [{ until: "5m" }, /until: "5m".*"\+4h"/],
    [{ ttl: 60 }, /ttl/],
    [{ select: "a" }, /select/],
    [{ select: ["a", "b-c"] }, /select.1: .*backticks/],
  ])("is refused: %j", async (fields, cause) => {
    const client = await new TestStream().connect();
    expect(await client.ask({ type: "subscribe", id: "a", ...fields })).toMatchObject({
      id: "a",
      code: "invalid_message",
      message: expect.stringMatching(cause),
    });
    await client.subscribe("a");
  });

  it("is refused in a URL before the socket opens", async () => {
    const stream = new TestStream();
    expect((await problem(stream.upgrade({ after: 0, since: "5m" }))).detail).toMatch(/not both/);
    expect((await problem(stream.upgrade({ since: "soon" }))).detail).toMatch(/point in time/);
  });
});
