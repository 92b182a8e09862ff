import { describe, expect, it } from "vitest";
import { evaluate } from "../../shared/matcher/index.ts";
import { market } from "../support/market.ts";
import { query, ringUntil, skipTime, tablesOf, trimAll } from "../support/objects.ts";
import { ADMIN, problem, range, request, TestStream } from "../support/service.ts";
import { bearer, token } from "../support/tokens.ts";

const seqs = ({ events }) => events.map(({ seq }) => seq);

async function allPages(stream, question) {
  const pages = [await stream.history(question)];
  while (pages.at(-1).more)
    pages.push(await stream.history({ ...question, after: pages.at(-1).cursor }));
  return pages;
}

describe("history", () => {
  it("gives the matches in pages, with numbers as they were published", async () => {
    const stream = new TestStream();
    await stream.post('{"n":1.10} {"n":0} {"n":9007199254740993} {"n":0} {"n":5} {"n":0}');
    const first = await (await stream.read({ filter: "n > 0", limit: 2 })).text();
    expect(first.replace(/"time":\d+,/g, "")).toBe(
      '{"events":[{"seq":1,"event":{"n":1.10}},{"seq":3,"event":{"n":9007199254740993}}],"cursor":4,"more":true}',
    );
    expect(await stream.history({ filter: '{"n": [5]}', after: 4, limit: 1 })).toMatchObject({
      events: [{ seq: 5 }],
      cursor: 6,
      more: false,
    });
  });

  it("takes a filter's parameters as JSON, as the socket's URL does", async () => {
    const stream = new TestStream();
    await stream.publish([{ name: "a" }, { name: "' OR TRUE" }]);
    const question = { filter: "name = $name", params: JSON.stringify({ name: "' OR TRUE" }) };
    expect(seqs(await stream.history(question))).toEqual([2]);
    const client = await stream.connect({ ...question, after: 0 });
    await client.replies(2);
    expect(client.seqs).toEqual([2]);
    expect((await problem(stream.read({ params: "[1]" }))).detail).toMatch(/params is an object/);
    expect((await problem(stream.read({ params: "{" }))).detail).toMatch(/params is not JSON/);
  });

  it("equals the reference evaluator over summarised, large and fresh batches", async () => {
    const stream = new TestStream();
    const source = market(7);
    const log = [];
    for (const size of [...Array(30).fill(40), 900, 3, 900, ...Array(5).fill(40)]) {
      const events = range(1, size).map((i) => ({
        ...source.event(),
        n: log.length + i,
        pad: "x".repeat(400),
      }));
      await stream.publish(events);
      log.push(...events);
    }
    const segments = () => query(stream.object, "SELECT first FROM segments");
    await ringUntil(stream, async () =>
      expect((await segments()).length).toBeGreaterThanOrEqual(5),
    );
    const filters = [
      "n = 1",
      "n BETWEEN 1190 AND 1210",
      "n > 2099 AND n < 2106",
      "n > 3190",
      source.filter(),
      source.filter(),
    ];
    for (const filter of filters) {
      const text = typeof filter === "string" ? filter : JSON.stringify(filter);
      const found = (await allPages(stream, { filter: text, limit: 37 })).flatMap(seqs);
      expect(found).toEqual(log.filter((event) => evaluate(filter, event)).map(({ n }) => n));
      expect(found.length).toBeGreaterThan(0);
    }
  });

  it("reads only the segments that a selective filter can match", async () => {
    const stream = new TestStream();
    for (const batch of range(1, 80)) {
      const user = (i) => (batch === 17 && i === 5 ? "user-50x" : `user-${i}`);
      await stream.publish(range(1, 100).map((i) => ({ user: user(i), pad: "x".repeat(1000) })));
    }
    expect(seqs(await stream.history({ filter: "user = 'user-50x'" }))).toEqual([1605]);
    expect((await stream.describe()).counters.logBytesRead).toBeLessThan(0.05 * 8_000_000);
  });

  it("does a bounded amount of work for each page, even if that finds nothing", async () => {
    const stream = new TestStream();
    for (const _ of range(1, 3))
      await stream.publish(range(1, 30).map(() => ({ s: "x".repeat(100_000) })));
    const pages = await allPages(stream, { filter: "s CONTAINS 'y'" });
    expect(pages.length).toBeGreaterThan(1);
    expect(pages.flatMap(seqs)).toEqual([]);
    expect(pages.at(-1).cursor).toBe(90);
  });

  it("takes since as inclusive and until as exclusive", async () => {
    const stream = new TestStream();
    const times = [];
    for (const _ of range(1, 9)) {
      times.push((await stream.appendOnly([{}, {}])).time);
      skipTime(60_000);
    }
    for (const [i, since] of times.entries()) {
      expect(seqs(await stream.history({ since }))).toEqual(range(2 * i + 1, 18));
    }
    const span = await allPages(stream, { since: times[2], until: times[5], limit: 4 });
    expect(span.map(seqs)).toEqual([range(5, 8), range(9, 10)]);
    expect(seqs(await stream.history({ since: "150s" }))).toEqual(range(15, 18));
    const unescaped = await request(
      `${stream.path}/events?until=+1h&since=2020-01-01T00:00:00+01:00`,
    );
    expect(seqs(await unescaped.json())).toHaveLength(18);
  });

  it("names a gap only to one who asks for what is gone", async () => {
    const stream = new TestStream();
    await stream.publish([{}, {}, {}]);
    await trimAll(stream);
    await stream.publish({});
    expect(await stream.history({ after: 1 })).toMatchObject({
      events: [{ seq: 4 }],
      gap: { from: 2, to: 3 },
    });
    expect((await stream.history({ since: "1h" })).gap).toEqual({ from: 1, to: 3 });
    expect(await stream.history({ after: 3 })).not.toHaveProperty("gap");
    expect(await stream.history()).not.toHaveProperty("gap");
  });

  it("of a stream that was never used is empty, and does not create it", async () => {
    const stream = new TestStream();
    expect(await stream.history()).toEqual({ events: [], cursor: 0, more: false });
    expect(await tablesOf(stream.object)).toEqual([]);
  });

  it.each([
    [{ after: 2 }, "invalid_cursor", /after \(2\) is beyond/],
    [{ after: "1.5" }, "invalid_request", /after: "1.5" is not a whole number/],
    [{ limit: 0 }, "invalid_request", /limit.*from 1 to 10000/],
    [{ since: "2026-02-30" }, "invalid_request", /since: "2026-02-30"/],
    [{ filter: "n =" }, "invalid_filter", /position 3/],
  ])("refuses %j", async (question, code, detail) => {
    const stream = new TestStream();
    await stream.publish({});
    expect(await problem(stream.read(question))).toMatchObject({
      code,
      detail: expect.stringMatching(detail),
    });
  });
});

const post = (stream, body, headers = ADMIN) =>
  request(`${stream.path}/query`, { method: "POST", body: JSON.stringify(body), headers });

describe("history with its parameters in a body", () => {
  it("takes a list of 1,500 ids, which no URL could hold", async () => {
    const stream = new TestStream();
    const ids = range(1, 1500).map((n) => `00000000-0000-4000-8000-${`${n}`.padStart(12, "0")}`);
    await stream.publish([{ id: ids[0] }, { id: "other" }, { id: ids[1499] }]);
    const response = await post(stream, { filter: "id IN $ids", params: { ids } });
    expect(seqs(await response.json())).toEqual([1, 3]);
  });

  it.each([
    {},
    { filter: { n: [2, 3] }, limit: 1 },
    { filter: "n > $n", params: { n: 1 }, after: 2 },
    { since: "1h", until: "+1h" },
    { since: 0, until: 1 },
  ])("answers %j as the URL does", async (question) => {
    const stream = new TestStream();
    await stream.post('{"n":1.10} {"n":2} {"n":3}');
    const inUrl = Object.entries(question).map(([name, value]) => [
      name,
      typeof value === "object" ? JSON.stringify(value) : value,
    ]);
    const expected = await (await stream.read(inUrl)).text();
    expect(expected).toMatch(/^\{"events"/);
    expect(await (await post(stream, question)).text()).toBe(expected);
  });

  it("keeps to the token's grant", async () => {
    const stream = new TestStream();
    await stream.publish([{ user: "a" }, { user: "b" }]);
    const headers = bearer(await token([{ stream: stream.name, subscribe: "user = 'b'" }]));
    expect(seqs(await (await post(stream, { filter: "TRUE" }, headers)).json())).toEqual([2]);
  });

  it.each([
    [{ fliter: "n = 1" }, "invalid_request", /"fliter"/],
    [[], "invalid_request", /expected object/],
    [{ after: "1" }, "invalid_request", /after: .*expected number/],
    [{ after: 2 }, "invalid_cursor", /after \(2\) is beyond/],
    [{ limit: 10_001 }, "invalid_request", /limit: .*10000/],
    [{ until: null }, "invalid_request", /until is null/],
    [{ params: [1] }, "invalid_request", /params: Expected an object/],
    [{ filter: "n =" }, "invalid_filter", /position 3/],
  ])("refuses %j", async (question, code, detail) => {
    const stream = new TestStream();
    await stream.publish({});
    expect(await problem(post(stream, question))).toMatchObject({
      code,
      detail: expect.stringMatching(detail),
    });
  });
});

it("both kinds of history name the incarnation that a socket is told, to pages too", async () => {
  const stream = new TestStream();
  const headers = { ...ADMIN, Origin: "https://shop.test" };
  const both = () =>
    Promise.all([request(`${stream.path}/events`, { headers }), post(stream, {}, headers)]);
  for (const unused of await both()) expect(unused.headers.get("Sluice-Incarnation")).toBeNull();
  const [hello] = await (await stream.connect({ notices: true })).replies();
  for (const { headers } of await both()) {
    expect(headers.get("Sluice-Incarnation")).toBe(hello.incarnation);
    expect(headers.get("Access-Control-Expose-Headers")).toContain("Sluice-Incarnation");
  }
});
