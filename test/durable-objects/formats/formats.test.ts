/** Every format that was ever released has a fixture here, which is never changed. */
import { evictDurableObject, runDurableObjectAlarm, runInDurableObject } from "cloudflare:test";
import { describe, expect, it } from "vitest";
import { BROKER_MIGRATIONS } from "../../../durable-objects/broker/schema.ts";
import { STREAM_MIGRATIONS } from "../../../durable-objects/stream/schema.ts";
import { summarise } from "../../../shared/history/summary.ts";
import { query, skipTime, withLimits } from "../../support/objects.ts";
import { range, TestStream, until } from "../../support/service.ts";
import { ALL, bearer, token } from "../../support/tokens.ts";
import { restoreSnapshot, takeSnapshot } from "./snapshot.ts";

const FIXTURES = import.meta.glob("./schema-*.json", { eager: true, import: "default" });
const CENTURY_MS = 36_500 * 24 * 3_600_000;
const KEY = { "Idempotency-Key": "first" };
const FIRST = '{"symbol":"ACME","price":1.10} {"symbol":"BOLT","price":30}';
const values = { total: "SUM(price)" };
const steps = [
  { as: "first", filter: "price < 2" },
  { as: "again", filter: "symbol = $first.symbol AND price > $first.price" },
];
const STATEFUL = {
  count: { aggregate: { window: { count: 2 }, groupBy: ["symbol"], values } },
  time: { aggregate: { window: { time: "36500d" }, values } },
  sequence: { pattern: { within: "36500d", sequence: steps } },
  all: { pattern: { within: "36500d", all: steps } },
};

/** What a fixture holds. Add to it when there is something new to store. */
async function recordFixture() {
  const stream = await TestStream.create({
    retention: { age: "36500d" },
    reuseKeys: 7,
    advertisements: ["price IS NUMBER"],
  });
  const grants = [{ stream: "*", subscribe: "symbol != 'HIDDEN'" }];
  const headers = bearer(await token(grants, { exp: 32_472_144_000 }));
  const client = await stream.connect({ heartbeat: "36500d" }, headers);
  const feed = (n, options) => ({
    type: "subscribe",
    id: `feed${n}`,
    filter: `symbol = 'F${n}' AND price > 99`,
    ...options,
  });
  // With the token's grant, these say more than a cell does, so they get one only on a crowded broker.
  withLimits({ textFiltersBeforeCrowding: 0, selectiveValues: 1 });
  await client.ask(range(1, 17).map((n) => feed(n)));
  await client.ask(feed(18, { until: "2999-01-01" }));
  await client.subscribe("cheap", "price < $limit", { params: { limit: 20 } });
  await client.subscribe("acme", { symbol: ["ACME"] });
  await client.subscribe("covered", "price < 5", { select: ["price"], until: "2999-01-01" });
  await client.subscribe("moved", "price > $above", { params: { above: 1000 } });
  await client.ask({ type: "update", id: "moved", params: { above: 90 } });
  for (const [id, request] of Object.entries(STATEFUL)) {
    await client.subscribe(id, undefined, request);
  }
  await stream.object.revoke({
    subject: "gone",
    revokedAt: Date.now(),
    expiresAt: Date.now() + 2 * CENTURY_MS,
  });
  await stream.post(FIRST, KEY);
  await runDurableObjectAlarm(stream.object);
  // This one is stored but not delivered.
  const owed = { symbol: "CORE", price: 7 };
  await stream.object.append({
    events: JSON.stringify(owed),
    epoch: (await stream.describe()).overlay.epoch,
    versions: {},
    chosen: [],
    summary: summarise([owed], 0),
  });
  return takeSnapshot(stream);
}

it("today's format has a fixture", async () => {
  const name = `./schema-${STREAM_MIGRATIONS.length}-${BROKER_MIGRATIONS.length}.json`;
  const recorded = await recordFixture();
  const tables = ({ stream = [], broker = [] } = {}) =>
    [...stream, ...broker].filter((one) => one.startsWith("CREATE"));
  expect(tables(FIXTURES[name]), `Save this as ${name}: ${JSON.stringify(recorded)}`).toEqual(
    tables(recorded),
  );
});

describe.each(Object.entries(FIXTURES))("data stored as in %s", (name, fixture) => {
  it("opens whole, and its socket carries on with nothing lost or repeated", async () => {
    // A fixture only grows older. Its other terms were set to last when it was recorded.
    withLimits({ idempotencyKeyMs: CENTURY_MS, groupIdleMs: CENTURY_MS });
    const { stream, client } = await restoreSnapshot(fixture);
    // The sweep may be the first to wake the broker, before it has registered anything.
    await stream.object.suspect("b1");
    await runDurableObjectAlarm(stream.object);
    const hasKeysAndTerms = name >= "./schema-2-2.json";
    expect(await stream.describe()).toMatchObject({
      config: { retention: { age: "36500d" }, reuseKeys: 7, scaling: { sockets: 2000 } },
      head: 3,
      oldest: 1,
      overlay: { brokers: [{ id: "b1", connections: 1 }] },
      counters: { published: 3, delivered: hasKeysAndTerms ? 3 : 2 },
    });
    if (hasKeysAndTerms)
      expect(await (await stream.post(FIRST, KEY)).json()).toMatchObject({ duplicate: true });
    expect(await (await stream.read({ filter: "price < 2" })).text()).toContain('"price":1.10');
    expect(
      (await stream.history({ filter: "symbol = 'CORE' AND price = 7" })).events,
    ).toMatchObject([{ seq: 3 }]);

    await stream.refreshTable();
    await stream.publish([
      { symbol: "ACME", price: 50 },
      { symbol: "DYNA", price: 99 },
      { symbol: "ECHO", price: 1 },
    ]);
    await until(() => expect(client.seqsOf("cheap")).toEqual([3, 6]));
    expect(client.seqsOf("acme")).toEqual([4]);
    if (hasKeysAndTerms)
      expect(client.events).toContainEqual(
        expect.objectContaining({ ids: ["covered"], event: { price: 1 } }),
      );

    const resumed = await stream.connect({ after: 0 });
    await until(() => expect(resumed.seqs).toEqual([1, 2, 3, 4, 5, 6]));

    if (name < "./schema-2-3.json") return;
    expect((await stream.post("{}")).status).toBe(422);
    await client.subscribe("later");
    await stream.publish([
      { symbol: "HIDDEN", price: 1 },
      { symbol: "FOXY", price: 1 },
    ]);
    await client.sync();
    expect([client.seqsOf("cheap"), client.seqsOf("later")]).toEqual([[3, 6, 8], [8]]);

    if (name < "./schema-2-4.json") return;
    expect(client.seqsOf("moved")).toEqual([5]);
    expect(client.resultsOf("count")).toMatchObject([{ values: { total: 51.1 } }]);
    for (const id of ["sequence", "all"]) {
      const events = { first: { seq: 1 }, again: { seq: 4 } };
      expect(client.resultsOf(id)).toMatchObject([{ events }]);
    }
    skipTime(CENTURY_MS);
    await runInDurableObject(stream.broker(), (broker) => broker.alarm());
    await until(() =>
      expect(client.resultsOf("time")).toMatchObject([{ values: { total: 189.1 } }]),
    );

    if (name < "./schema-3-5.json") return;
    await stream.publish([1, 17, 18].map((n) => ({ symbol: `F${n}`, price: 100 })));
    await client.sync();
    expect([1, 17, 18].map((n) => client.seqsOf(`feed${n}`))).toEqual([[9], [10], [11]]);

    if (name < "./schema-4-5.json") return;
    expect((await stream.upgrade({}, bearer(await token(ALL, { sub: "gone" })))).status).toBe(401);
  });
});

it("moves the first release's subscriptions to cells, and loses no event on the way", async () => {
  const fixture = FIXTURES["./schema-2-4.json"];
  const rows = range(1, 30).map(
    (n) =>
      `INSERT INTO subscriptions VALUES ('${fixture.attachment.id}', '"u${n}"', 5, 0, '"symbol = ''U${n}''"', '{}', NULL, 1)`,
  );
  const { stream, client } = await restoreSnapshot({
    ...fixture,
    broker: [...fixture.broker, ...rows],
  });
  const publish = (n) => stream.publish({ symbol: `U${n}`, price: 50 });
  await stream.refreshTable();
  await publish(1);
  await until(async () => expect((await stream.table()).cells).toBe(30));
  await publish(2);
  const deferred = "SELECT count(*) AS n FROM subscriptions WHERE route < 0";
  expect(await query(stream.broker(), deferred)).toEqual([{ n: 30 }]);
  await evictDurableObject(stream.broker());
  await publish(3);
  await until(() => expect([1, 2, 3].map((n) => client.seqsOf(`u${n}`))).toEqual([[4], [5], [6]]));
  expect((await stream.describe()).overlay.brokers).toMatchObject([
    { subscriptions: 38, filters: { cells: 1 } },
  ]);
});
