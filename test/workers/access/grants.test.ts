import { evictDurableObject } from "cloudflare:test";
import { expect, it } from "vitest";
import { problem, range, request, TestStream, until } from "../../support/service.ts";
import { bearer, reader, token } from "../../support/tokens.ts";

const MINE = "customer = 'u1'";
const ORDERS = [
  { customer: "u1", total: 5 },
  { customer: "u2", total: 5 },
  { customer: "u1", total: 50 },
  { total: 5 },
];

async function historyFor(stream, grants, query = {}) {
  const headers = bearer(await token(grants.map((subscribe) => ({ stream: "*", subscribe }))));
  return (await request(`${stream.path}/events?${new URLSearchParams(query)}`, { headers })).json();
}

it.each([
  [undefined, [1, 3]],
  ["total < 10", [1]],
  ["TRUE OR customer = 'u2'", [1, 3]],
  ["NOT customer = 'u1'", []],
  [{ customer: [{ exists: false }] }, []],
])(
  "the filter %j gets only granted events: live, replayed and from history",
  async (filter, seqs) => {
    const stream = new TestStream();
    const client = await reader(stream, MINE);
    await client.subscribe("live", filter);
    await stream.publish(ORDERS);
    await client.subscribe("past", filter, { after: 0 });
    expect(await client.replies()).toMatchObject([{ type: "live" }]);
    await client.sync();
    const query = filter && {
      filter: typeof filter === "string" ? filter : JSON.stringify(filter),
    };
    const { events } = await historyFor(stream, [MINE], query);
    expect([client.seqsOf("live"), client.seqsOf("past"), events.map(({ seq }) => seq)]).toEqual([
      seqs,
      seqs,
      seqs,
    ]);
  },
);

it("a grant holds for a subscription in the URL, and for those before and after a hibernation", async () => {
  const stream = new TestStream();
  const grants = [{ stream: "*", subscribe: { customer: ["u2"] } }];
  const client = await stream.connect({ after: 0, token: await token(grants) }, {});
  await client.replies(2);
  await evictDurableObject(stream.broker());
  await client.subscribe("later");
  await stream.publish(ORDERS);
  await client.sync();
  expect(client.events).toMatchObject([{ seq: 2, ids: expect.arrayContaining(["0", "later"]) }]);
});

it("grants for one stream add up", async () => {
  const stream = new TestStream();
  await stream.publish(ORDERS);
  const seqsFor = async (...grants) =>
    (await historyFor(stream, grants)).events.map(({ seq }) => seq);
  expect(await seqsFor("total > 10", "customer = 'u2'")).toEqual([2, 3]);
  expect(await seqsFor(MINE, true)).toEqual([1, 2, 3, 4]);
});

it("a publish grant must hold for every event, or none is stored", async () => {
  const stream = await TestStream.create();
  const headers = bearer(await token([{ stream: "*", publish: MINE }]));
  for (const other of ['{"customer":"u2"}', "{}", '{"customer":"u1","customer":"u2"}']) {
    const refusal = await problem(stream.post(`{"customer":"u1"}\n${other}`, headers));
    expect(refusal).toMatchObject({ status: 403, index: 1 });
  }
  expect(await stream.publish(ORDERS[0], headers)).toMatchObject({ first: 1 });
});

it("how far a page of history gets says nothing of others' events", async () => {
  const stream = new TestStream();
  const padding = "x".repeat(100_000);
  for (const _ of range(1, 50)) {
    await stream.publish([{ customer: "u1" }, { customer: "u2", email: "a@shop.test", padding }]);
  }
  const probe = (email) => historyFor(stream, [MINE], { filter: `email = '${email}'` });
  const held = await probe("a@shop.test");
  expect(held).toMatchObject({ events: [], more: true });
  expect(await probe("b@shop.test")).toEqual(held);
});

it("the longest grant fits a socket, and a longer one is refused", async () => {
  const stream = new TestStream();
  const grantOf = (chars) => `a = '${"€".repeat(chars - 6)}'`;
  const pair = (chars) =>
    token([{ stream: "*", subscribe: `${grantOf(9)} OR b = '${"x".repeat(chars - 19)}'` }]);
  const client = await stream.connect({}, bearer(await pair(7000)));
  await client.subscribe("a");
  await stream.publish([{ a: "€" }, { a: "€€€" }]);
  await until(() => expect(client.seqs).toEqual([2]));
  expect((await problem(stream.upgrade({}, bearer(await pair(7001))))).code).toBe("too_large");
});

it("a grant holds after an update, and in what the update replays", async () => {
  const stream = new TestStream();
  const client = await reader(stream, MINE);
  await client.subscribe("a", "FALSE");
  await stream.publish(ORDERS);
  await client.ask({ type: "update", id: "a", filter: "TRUE OR customer = 'u2'", replay: true });
  expect(await client.replies()).toMatchObject([{ type: "replayed" }]);
  await evictDurableObject(stream.broker());
  await stream.publish(ORDERS);
  await client.sync();
  expect(client.seqs).toEqual([1, 3, 5, 7]);
});

it("a grant holds in an aggregate and in every step of a pattern, live and in the past", async () => {
  const stream = new TestStream();
  const client = await reader(stream, MINE);
  const steps = [{ as: "a" }, { as: "b", filter: "total >= $a.total OR customer = 'u2'" }];
  const pair = { events: { a: { seq: 1 }, b: { seq: 3 } } };
  const cases = [
    [{ aggregate: { window: { count: 2 }, values: { n: "SUM(total)" } } }, { values: { n: 55 } }],
    [{ pattern: { within: "1h", sequence: steps } }, pair],
    [{ pattern: { within: "1h", all: steps } }, pair],
  ];
  for (const [i, [request]] of cases.entries()) await client.subscribe(`live${i}`, "TRUE", request);
  await stream.publish(ORDERS);
  for (const [i, [request, result]] of cases.entries()) {
    await client.subscribe(`past${i}`, "TRUE", { ...request, after: 0 });
    await client.replies();
    await client.sync();
    for (const id of [`live${i}`, `past${i}`]) expect(client.resultsOf(id)).toMatchObject([result]);
  }
});

it("how a replay moves through the log says nothing of others' events", async () => {
  const readsFor = async (email) => {
    const stream = new TestStream();
    const other = { customer: "u2", email: "a@shop.test", padding: "x".repeat(200) };
    for (const _ of range(1, 15))
      await stream.publish([{ customer: "u1" }, ...Array(400).fill(other)]);
    const client = await reader(stream, MINE);
    await client.subscribe("a", `email = '${email}'`, { after: 0 });
    await client.replies();
    return (await stream.describe()).counters.logReads;
  };
  const held = await readsFor("a@shop.test");
  expect(held).toBeGreaterThan(1);
  expect(await readsFor("b@shop.test")).toBe(held);
});
