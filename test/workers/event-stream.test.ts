import { evictDurableObject } from "cloudflare:test";
import { describe, expect, it } from "vitest";
import { Broker } from "../../durable-objects/broker/broker.ts";
import { ACCEPT, EventReader, requestEvents } from "../support/event-stream.ts";
import { intercept, ringUntil, skipTime, trimAll, withLimits } from "../support/objects.ts";
import { problem, range, TestStream, until } from "../support/service.ts";
import { ALL, bearer, now, requestWith, token } from "../support/tokens.ts";

const prices = (...all) => all.map((price) => ({ price }));
const resumeFrom = (reader) => ({ "Last-Event-ID": reader.lastId });

it("sends a socket's messages, with events unnamed and each one's seq as its id", async () => {
  const stream = new TestStream();
  const reader = await EventReader.open(stream, { filter: "price < 20" });
  await stream.post('{"price": 25} {"price": 1.10, "id": 9007199254740993}');
  await until(() => expect(reader.seqs).toEqual([2]));
  const { time } = reader.messages[1];
  expect(reader.blocks).toEqual([
    { retry: expect.stringMatching(/^\d+$/) },
    { event: "subscribed", id: "0", data: '{"type":"subscribed","id":"0","cursor":0}' },
    {
      id: "2",
      data: `{"type":"event","seq":2,"time":${time},"ids":["0"],"event":{"price":1.10,"id":9007199254740993}}`,
    },
  ]);
  expect(Object.fromEntries(reader.response.headers)).toMatchObject({
    "content-type": "text/event-stream; charset=utf-8",
    "cache-control": "no-store, no-transform",
  });
});

it("lets no text of a user's make a field", async () => {
  const stream = new TestStream();
  const forged = "x\n\nevent: error\rid: 999\r\ndata: {}\u2028\n\n";
  const filter = JSON.stringify({ [forged]: [{ exists: true }] });
  const reader = await EventReader.open(stream, { filter });
  await stream.post(`{\r\n${JSON.stringify(forged)}:\r${JSON.stringify(`},{${forged}`)}\n}`);
  await until(() => expect(reader.seqs).toEqual([1]));
  expect(reader.blocks.slice(2)).toEqual([{ id: "1", data: expect.any(String) }]);
  expect(reader.messages[1].event).toEqual({ [forged]: `},{${forged}` });
});

it("keeps an idle response alive while its broker sleeps", async () => {
  const stream = new TestStream();
  const reader = await EventReader.open(stream, { heartbeat: "100ms" });
  await evictDurableObject(stream.broker());
  const woken = intercept(Broker, `${stream.name}/b1`, "webSocketMessage", (call) => call());
  const comments = () => reader.blocks.filter((block) => "" in block).length;
  const before = comments();
  await until(() => expect(comments()).toBeGreaterThan(before + 2));
  expect(woken).not.toHaveBeenCalled();
  await stream.publish({});
  await until(() => expect(reader.seqs).toEqual([1]));
});

it("sends only what the token grants, and says when it expires", async () => {
  const stream = new TestStream();
  const grants = [{ stream: "*", subscribe: "price < 5" }];
  const headers = bearer(await token(grants, { exp: Math.ceil(now()) + 30 }));
  const reader = await EventReader.open(stream, {}, headers);
  await stream.publish(prices(9, 1));
  await until(() => expect(reader.seqs).toEqual([2]));
  skipTime(32_000);
  await stream.publish(prices(1));
  await until(() => expect(reader.isEnded).toBe(true));
  expect(reader.messages.slice(2)).toEqual([
    { type: "error", code: "unauthorized", message: "The token has expired" },
  ]);
  expect((await requestEvents(stream, {}, headers)).status).toBe(401);
});

it.each(["at.lat,price", '["at.lat", "price"]'])("selects the fields %s", async (select) => {
  const stream = new TestStream();
  await stream.publish({ at: { lat: 1, lon: 2 }, price: 3, note: "" });
  const reader = await EventReader.open(stream, { select, after: 0 });
  await until(() => expect(reader.seqs).toEqual([1]));
  expect(reader.ofType("event")[0].event).toEqual({ at: { lat: 1 }, price: 3 });
});

describe("Last-Event-ID", () => {
  it.each([{ after: 0 }, { since: "1h" }])("outranks %o", async (query) => {
    const stream = new TestStream();
    await stream.publish(prices(1, 2, 3));
    const reader = await EventReader.open(stream, query, { "Last-Event-ID": "2" });
    await until(() => expect(reader.ofType("live")).toHaveLength(1));
    expect(reader.seqs).toEqual([3]);
  });

  it("resumes an aggregate inside a window, before its first result and after it", async () => {
    const stream = new TestStream();
    const query = {
      aggregate: JSON.stringify({ window: { count: 2 }, values: { sum: "SUM(price)" } }),
    };
    const sums = (reader) => reader.ofType("result").map(({ values }) => values.sum);
    const first = await EventReader.open(stream, query);
    await stream.publish(prices(1));
    const second = await EventReader.open(stream, query, resumeFrom(first));
    await stream.publish(prices(2, 4));
    await until(() => expect(sums(second)).toEqual([3]));
    await until(() => expect(second.ofType("live")).toHaveLength(1));
    const third = await EventReader.open(stream, query, resumeFrom(second));
    await stream.publish(prices(8));
    await until(() => expect(sums(third)).toEqual([12]));
  });

  it("keeps a since that is yet to come, and a relative until, where they were", async () => {
    const stream = new TestStream();
    const query = { since: "+10m", until: "+20m" };
    const first = await EventReader.open(stream, query);
    await stream.publish(prices(1));
    skipTime(15 * 60_000);
    await stream.publish(prices(2));
    skipTime(10 * 60_000);
    await stream.publish(prices(3));
    const [{ id }] = first.blocks.filter(({ event }) => event === "subscribed");
    const second = await EventReader.open(stream, query, { "Last-Event-ID": id });
    await until(() => expect(second.isEnded).toBe(true));
    expect(second.seqs).toEqual([2]);
    expect(second.messages.at(-1)).toMatchObject({ type: "unsubscribed", reason: "until" });
    expect((await requestEvents(stream, query, resumeFrom(second))).status).toBe(204);
  });

  it("moves with checkpoints and gaps", async () => {
    const stream = await TestStream.create({ retention: { age: "1m" } });
    const quiet = await EventReader.open(stream, { filter: "price > 99" });
    await stream.publish(prices(1, 2));
    skipTime(31_000);
    await ringUntil(stream, () => expect(quiet.lastId).toBe("2"));
    await trimAll(stream);
    const late = await EventReader.open(stream, {}, { "Last-Event-ID": "0" });
    await until(() =>
      expect(late.blocks).toContainEqual(expect.objectContaining({ event: "gap", id: "2" })),
    );
  });

  it("is not given on a direct stream, which cannot resume", async () => {
    const stream = await TestStream.create({ delivery: "direct" });
    const reader = await EventReader.open(stream, { notices: true });
    await stream.publish({});
    await until(() => expect(reader.ofType("event")).toHaveLength(1));
    expect(reader.messages[0]).toMatchObject({ type: "hello", delivery: "direct" });
    expect(reader.lastId).toBeUndefined();
  });

  it("holds only a relative until on a direct stream", async () => {
    const stream = await TestStream.create({ delivery: "direct" });
    const first = await EventReader.open(stream, { until: "+1h" });
    skipTime(2 * 3_600_000);
    const second = await EventReader.open(stream, { until: "+1h" }, resumeFrom(first));
    expect([first.lastId, second.blocks[1].id]).toEqual([
      expect.stringContaining("until="),
      first.lastId,
    ]);
  });

  it("is told to try again if its subject's earlier response still takes up its allowance", async () => {
    withLimits({ costPerSubject: 1 });
    const stream = new TestStream();
    const headers = bearer(await token(ALL));
    const first = await EventReader.open(stream, { filter: "a = 1" }, headers);
    const second = await EventReader.open(
      stream,
      { filter: "a = 1" },
      { ...headers, ...resumeFrom(first) },
    );
    expect(second.messages).toMatchObject([{ type: "error", code: "rate_limited" }]);
  });

  it("stops a client whose stream was deleted from creating it again", async () => {
    const stream = new TestStream();
    const reader = await EventReader.open(stream);
    await stream.delete();
    await until(() => expect(reader.isEnded).toBe(true));
    expect(reader.messages.at(-1)).toMatchObject({ type: "error", code: "not_found" });
    expect((await requestEvents(stream, {}, resumeFrom(reader))).status).toBe(204);
    expect((await stream.delete()).status).toBe(404);
  });
});

describe("a response ends on purpose", () => {
  const FILLER = "x".repeat(50_000);

  /** Reads one response after another, as a client does, and returns their seqs. */
  async function readUpTo(stream, last) {
    const responses = [];
    for (let id = "0"; responses.flat().at(-1) !== last; ) {
      const reader = await EventReader.open(stream, {}, { "Last-Event-ID": id });
      await until(() => expect(reader.isEnded || reader.seqs.includes(last)).toBe(true));
      responses.push(reader.seqs);
      id = reader.lastId;
    }
    return responses;
  }

  it.each([{ responseMessages: 4 }, { responseChars: 200_000 }])("after %o", async (limits) => {
    const stream = new TestStream();
    await stream.publish(range(1, 20).map(() => ({ FILLER })));
    withLimits(limits);
    const responses = await readUpTo(stream, 20);
    expect(responses.flat()).toEqual(range(1, 20));
    expect(responses.length).toBeGreaterThan(2);
  });

  it("after an hour", async () => {
    const stream = new TestStream();
    withLimits({ responseMs: 200 });
    const reader = await EventReader.open(stream, { heartbeat: "100ms" });
    await until(() => expect(reader.isEnded).toBe(true));
    await until(async () => expect(await stream.column("connections")).toEqual([0]));
  });

  it.each(["unreadBytesPerResponse", "unreadResponseBytesPerIsolate"])(
    "past %s, and its reader still gets a beginning of what was sent",
    async (limit) => {
      const stream = new TestStream();
      withLimits({ [limit]: 200_000 });
      const response = await requestEvents(stream);
      await stream.publish(range(1, 60).map(() => ({ FILLER })));
      await until(async () => expect(await stream.column("connections")).toEqual([0]));
      const { seqs, lastId } = await new EventReader(response).read();
      expect(seqs).toEqual(range(1, Number(lastId)));
      expect(seqs.length).toBeGreaterThan(3);
      expect(seqs.length).toBeLessThan(60);
    },
  );

  it("when its reader has stalled", async () => {
    const stream = new TestStream();
    withLimits({ stallMs: 200 });
    const response = await requestEvents(stream, { heartbeat: "100ms" });
    await stream.publish(range(1, 20).map(() => ({ FILLER })));
    await until(async () => expect(await stream.column("connections")).toEqual([0]));
    expect((await new EventReader(response).read()).seqs.length).toBeLessThan(20);
  });

  it("when its broker hands over", async () => {
    const stream = new TestStream();
    const reader = await EventReader.open(stream);
    await stream.delete("/brokers/b1");
    await ringUntil(stream, () => expect(reader.isEnded).toBe(true));
    expect(reader.lastId).toBe("0");
  });
});

describe("a refusal", () => {
  it.each([
    [{ filter: "price <" }, {}, "invalid_filter", "position 7"],
    [{ select: "a..b" }, {}, "invalid_request", "select.0"],
    [{ aggregate: "{" }, {}, "invalid_request", "aggregate is not JSON"],
    [{ aggregate: '{"values": {}}' }, {}, "invalid_request", "aggregate.window"],
    [{ resume: "c1.1.1.1" }, {}, "invalid_request", "resume is for an aggregate"],
    [{}, { "Last-Event-ID": "7" }, "invalid_cursor", "beyond"],
    [{}, { "Last-Event-ID": "seven" }, "invalid_cursor", '"seven" is not an id'],
  ])("of %o %o keeps its status, and leaves no socket", async (query, headers, code, cause) => {
    const stream = await TestStream.create();
    expect(await problem(requestEvents(stream, query, headers))).toMatchObject({
      status: 400,
      code,
      detail: expect.stringContaining(cause),
    });
    await until(async () => expect(await stream.column("connections")).toEqual([0]));
  });

  it("that will pass is a 200 with a wait, since any other status would end an EventSource", async () => {
    const CONNECT_LIMIT = { limit: async () => ({ success: false }) };
    const headers = { ...ACCEPT, ...bearer(await token(ALL)) };
    const response = await requestWith({ CONNECT_LIMIT }, `${new TestStream().path}/subscribe`, {
      headers,
    });
    const { blocks, messages } = await new EventReader(response).read();
    expect(Number(blocks[0].retry)).toBeGreaterThanOrEqual(5000);
    expect(messages).toMatchObject([{ type: "error", code: "rate_limited" }]);
  });
});

it("a socket's query takes select and an aggregate too", async () => {
  const stream = new TestStream();
  await stream.publish([{ price: 1, note: "" }]);
  const selecting = await stream.connect({ after: 0, select: "price" });
  const aggregate = JSON.stringify({ window: { count: 1 }, values: { n: "COUNT(*)" } });
  const counting = await stream.connect({ after: 0, aggregate });
  await until(() => expect(selecting.events.map(({ event }) => event)).toEqual([{ price: 1 }]));
  await until(() => expect(counting.resultsOf("0")).toMatchObject([{ values: { n: 1 } }]));
});
