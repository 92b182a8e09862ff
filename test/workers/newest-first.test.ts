import { runDurableObjectAlarm } from "cloudflare:test";
import { expect, it } from "vitest";
import { Random } from "../../harness/random.ts";
import { skipTime, trimAll } from "../support/objects.ts";
import { ADMIN, problem, range, request, TestStream } from "../support/service.ts";
import { bearer, token } from "../support/tokens.ts";

const numbered = (first, last, rest) => range(first, last).map((n) => ({ n, ...rest }));
const seqsOf = ({ events }) => events.map(({ seq }) => seq);

/** Follows the cursors to the end. */
async function readAll(stream, query) {
  const seqs = [];
  const moves = query.order === "desc" ? "before" : "after";
  for (let next = query; ; ) {
    const page = await stream.history(next);
    seqs.push(...seqsOf(page));
    if (!page.more) return seqs;
    next = { ...query, [moves]: page.cursor };
  }
}

it("gives the last matches first, the head to go on from, and a cursor for older ones", async () => {
  const stream = new TestStream();
  await stream.publish(numbered(1, 6));
  await stream.publish(numbered(7, 9));
  const query = { order: "desc", filter: "n IN (2, 3, 5, 7, 8)", limit: 3 };
  const first = await stream.history(query);
  expect([seqsOf(first), first]).toMatchObject([[8, 7, 5], { cursor: 4, more: true, head: 9 }]);
  const body = JSON.stringify({ ...query, before: first.cursor });
  const second = await (await request(`${stream.path}/query`, { method: "POST", body })).json();
  expect([seqsOf(second), second]).toMatchObject([[3, 2], { cursor: 1, more: false }]);
});

it("is empty for a stream that was never used", async () => {
  expect(await new TestStream().history({ order: "desc" })).toEqual({
    events: [],
    cursor: 1,
    more: false,
    head: 0,
  });
});

it("agrees with a scan, in both orders, for any bounds", async () => {
  const random = new Random(7);
  const stream = new TestStream();
  const log = [];
  for (const size of [3, 400, 1, 1, 90, 400, 2, 900, 5]) {
    const events = numbered(log.length + 1, log.length + size, { pad: "x".repeat(400) });
    const isExpiring = size === 90;
    const body = JSON.stringify(events);
    await request(`${stream.path}/events${isExpiring ? "?ttl=1s" : ""}`, {
      method: "POST",
      body,
      headers: ADMIN,
    });
    log.push(...events.map(({ n }) => ({ n, isExpiring, time: Date.now() })));
    skipTime(60_000);
  }
  await runDurableObjectAlarm(stream.object);
  const seq = () => random.int(1, log.length);
  // These fall between two batches.
  const time = () => random.pick(log).time + 30_000;
  for (let round = 0; round < 30; round++) {
    const [low, width] = [seq(), random.pick([1, 30, 2000])];
    const all = { after: seq(), before: seq() + 20, since: time(), until: time() };
    const bounds = Object.fromEntries(Object.entries(all).filter(() => random.chance(0.3)));
    const { after = 0, before = 1e9, since = 0, until = 1e15 } = bounds;
    const expected = log
      .filter(({ n, isExpiring }) => n >= low && n < low + width && !isExpiring)
      .filter(({ n, time }) => n > after && n < before && time >= since && time < until)
      .map(({ n }) => n);
    const query = {
      ...bounds,
      filter: `n >= ${low} AND n < ${low + width}`,
      limit: width === 30 ? 7 : 500,
    };
    expect(await readAll(stream, query), JSON.stringify(query)).toEqual(expected);
    expect(await readAll(stream, { ...query, order: "desc" }), JSON.stringify(query)).toEqual(
      expected.reverse(),
    );
  }
});

it("skips the parts of the log that cannot match", async () => {
  const stream = new TestStream();
  for (const i of range(0, 5))
    await stream.publish(numbered(i * 200 + 1, i * 200 + 200, { pad: "x".repeat(400) }));
  expect(seqsOf(await stream.history({ order: "desc", filter: "n = 5" }))).toEqual([5]);
  expect((await stream.describe()).counters.logBytesRead).toBeLessThan(2 * 200 * 400);
});

it("ends with a gap only if trimmed events were asked for", async () => {
  const stream = new TestStream();
  const until = Date.now();
  await stream.publish(numbered(1, 3));
  await trimAll(stream);
  await stream.publish(numbered(4, 5));
  expect(await stream.history({ order: "desc", after: 0, until })).toMatchObject({
    events: [],
    gap: { from: 1, to: 3 },
  });
  expect(await stream.history({ order: "desc" })).not.toHaveProperty("gap");
  expect(await stream.history({ order: "desc", after: 1, limit: 1 })).not.toHaveProperty("gap");
  const page = await stream.history({ order: "desc", after: 1 });
  expect([seqsOf(page), page]).toMatchObject([[5, 4], { more: false, gap: { from: 2, to: 3 } }]);
});

it("obeys grants", async () => {
  const stream = new TestStream();
  await stream.publish(numbered(1, 5));
  const headers = bearer(await token([{ stream: "*", subscribe: "n < 3" }]));
  const response = await request(`${stream.path}/events?order=desc`, { headers });
  expect(seqsOf(await response.json())).toEqual([2, 1]);
});

it.each([
  [{ order: "newest" }, 'order: "newest" is not asc or desc'],
  [{ before: "0" }, 'before: "0" is not a whole number from 1'],
])("refuses %o", async (query, detail) => {
  expect(await problem(new TestStream().read(query))).toMatchObject({ status: 400, detail });
});
