import { evictDurableObject } from "cloudflare:test";
import { describe, expect, it } from "vitest";
import { Stream } from "../../durable-objects/stream/stream.ts";
import { routerFor } from "../../workers/publishing/routers.ts";
import { intercept, query, withLimits } from "../support/objects.ts";
import { range, TestStream, until } from "../support/service.ts";
import { refuseWrites } from "../support/storage-faults.ts";
import { bearer, token } from "../support/tokens.ts";

const feeds = (from, to) =>
  range(from, to).map((n) => ({ type: "subscribe", id: `${n}`, filter: `user = ${n}` }));
const idsOf = (client) => client.events.flatMap(({ ids }) => ids);

/** Sockets that each have 200 private feeds: users 1 to 200 on the first, and so on. */
async function withFeeds(sockets, settings = {}) {
  const stream = await TestStream.create(settings);
  const clients = await stream.connectMany(sockets);
  for (const [i, client] of clients.entries()) await client.ask(feeds(200 * i + 1, 200 * i + 200));
  return { stream, clients };
}

describe("private feeds", () => {
  it("get one call for each event, with its key, while users come and go", async () => {
    const { stream, clients } = await withFeeds(4, { brokers: { min: 4 } });
    await stream.refreshTable();
    const fetches = intercept(Stream, stream.name, "routing", (call) => call());
    for (const n of range(1, 12)) {
      const client = clients[n % 4];
      await client.ask([
        ...feeds(1000 + n, 1000 + n),
        { type: "unsubscribe", id: `${200 * (n % 4) + n}` },
      ]);
      for (const user of [1000 + n, 5000 + n, 150]) await stream.publish({ user });
    }
    for (const client of clients) await client.sync();
    expect(clients.flatMap(idsOf)).toHaveLength(24);
    const { counters } = await stream.describe();
    expect(counters).toMatchObject({
      brokerCalls: 24,
      keyLookups: 24,
      contentMatches: 0,
      wastedEvents: 0,
    });
    expect(fetches).not.toHaveBeenCalled();
  });

  it("are routed by the Stream for a cold Worker, which fetches no table for a lone event", async () => {
    const { stream, clients } = await withFeeds(4, { brokers: { min: 4 } });
    await stream.publish({ user: 201 });
    await clients[1].sync();
    expect(idsOf(clients[1])).toEqual(["201"]);
    expect((await stream.describe()).counters).toMatchObject({ brokerCalls: 1, brokersSkipped: 3 });
    expect(routerFor(stream.name).versions).toEqual({});
    await stream.publish({ user: 0 });
    await until(() => expect(Object.keys(routerFor(stream.name).versions)).toHaveLength(4));
  });

  it("outlast a restart of the Stream after any number of changes", async () => {
    const { stream, clients } = await withFeeds(1);
    for (const first of range(1, 7).map((n) => n * 1000)) {
      await clients[0].ask(feeds(first, first + 199));
      await evictDurableObject(stream.object);
      await stream.publish([{ user: first }, { user: 1 }]);
    }
    expect(await stream.table()).toEqual({ entries: [], cells: 1600 });
    await until(() => expect(idsOf(clients[0])).toHaveLength(14));
    const [{ version }] = await query(stream.object, "SELECT version FROM routes");
    expect(version).toBeGreaterThan(1);
  });

  it("are all sent to a Worker of the first release, whose table has no cells", async () => {
    const { stream } = await withFeeds(1);
    expect((await stream.object.routing({})).tables).toEqual({
      b1: { version: 1, entries: "null" },
    });
  });
});

it("filters that say more than a cell move to cells once there are many, and lose no event", async () => {
  const stream = await TestStream.create();
  const client = await stream.connect();
  const subscribes = feeds(1, 257).map((one) => ({
    ...one,
    filter: `${one.filter} AND kind != 'spam'`,
  }));
  const publish = (user) =>
    stream.publish([
      { user, kind: "spam" },
      { user, kind: "mail" },
    ]);
  await client.ask(subscribes.slice(0, 256));
  await stream.refreshTable();
  const oldKeys = routerFor(stream.name)
    .route([{ text: "{}", value: { user: 2, kind: "mail" } }])
    .routeTo("b1");
  await publish(1);
  await client.ask(subscribes[256]);
  await until(async () => expect(await stream.table()).toEqual({ entries: [], cells: 257 }));
  await stream
    .broker()
    .deliver({ ...(await stream.appendOnly([{ user: 2, kind: "mail" }])), ...oldKeys });
  await evictDurableObject(stream.broker());
  await publish(3);
  await until(() => expect(idsOf(client)).toEqual(["1", "2", "3"]));
  expect(await stream.column("filters")).toMatchObject([{ cells: 1, text: 0 }]);
});

it("a direct stream's late call reaches a subscription that was updated meanwhile, if both filters match", async () => {
  const stream = await TestStream.create({ delivery: "direct" });
  const client = await stream.connect();
  await client.subscribe("a", "user = 1");
  await stream.refreshTable();
  const event = { user: 1, team: 2 };
  const routes = routerFor(stream.name).route([{ text: JSON.stringify(event), value: event }]);
  await client.ask({ type: "update", id: "a", filter: "team = 2" });
  await stream.broker().deliver({ ...routes.text.select(routes.routeTo("b1")), time: Date.now() });
  await until(() => expect(idsOf(client)).toEqual(["a"]));
});

describe("a broker that wakes", () => {
  const filtersOf = async (stream) => (await stream.column("filters"))[0].cells;

  it("loads the subscriptions of the event's cell alone, and still counts them all", async () => {
    const { stream, clients } = await withFeeds(3);
    const [before] = (await stream.describe()).overlay.brokers;
    await evictDurableObject(stream.broker());
    await stream.publish({ user: 250 });
    await until(() => expect(idsOf(clients[1])).toEqual(["250"]));
    const [after] = (await stream.describe()).overlay.brokers;
    expect([before.filters.cells, after.filters.cells]).toEqual([600, 1]);
    expect(after).toMatchObject({ subscriptions: 600, load: before.load });
  });

  it("loads the rest bit by bit once it is in steady use", async () => {
    const { stream, clients } = await withFeeds(3);
    const [load] = await stream.column("load");
    await evictDurableObject(stream.broker());
    await stream.publish(range(1, 66).map((user) => ({ user })));
    await until(() => expect(idsOf(clients[0])).toHaveLength(66));
    expect(await filtersOf(stream)).toSatisfy((count) => count > 150 && count < 250);
    await stream.publish(range(67, 600).map((user) => ({ user })));
    await until(() => expect(clients.flatMap(idsOf)).toHaveLength(600));
    expect((await stream.describe()).overlay.brokers).toMatchObject([{ subscriptions: 600, load }]);
  });

  it("knows a socket's ids, and keeps a cell that another socket's unloaded subscription needs", async () => {
    const { stream, clients } = await withFeeds(2);
    await clients[1].ask(feeds(1, 1));
    await evictDurableObject(stream.broker());
    expect(await clients[0].ask(feeds(2, 2)[0])).toMatchObject({ code: "duplicate_id" });
    await clients[0].ask(["1", "2"].map((id) => ({ type: "unsubscribe", id })));
    await until(async () => expect((await stream.table()).cells).toBe(399));
    await stream.publish([{ user: 1 }, { user: 2 }]);
    for (const client of clients) await client.sync();
    expect(clients.map(idsOf)).toEqual([[], ["1"]]);
  });

  it.each([undefined, "price > 5"])(
    "because a socket has closed drops its cells, and loads no others (%s)",
    async (filter) => {
      const stream = await TestStream.create();
      const [staying, leaving] = await stream.connectMany(2);
      await staying.ask(feeds(1, 200));
      await leaving.ask(feeds(201, 203));
      if (filter) await leaving.subscribe("other", filter);
      await evictDurableObject(stream.broker());
      leaving.socket.close(1000);
      await until(async () => expect(await stream.table()).toEqual({ entries: [], cells: 200 }));
      expect([await stream.column("subscriptions"), await filtersOf(stream)]).toEqual([[200], 0]);
    },
  );

  it("goes on counting the filters that a closed socket shared with unloaded ones", async () => {
    const loadAfterClose = async (sleeps) => {
      const { stream } = await withFeeds(1);
      const leaving = await stream.connect();
      await leaving.ask(feeds(1, 40));
      if (sleeps) await evictDurableObject(stream.broker());
      leaving.socket.close(1000);
      await until(async () => expect(await stream.column("subscriptions")).toEqual([200]));
      return stream.column("load");
    };
    expect(await loadAfterClose(true)).toEqual(await loadAfterClose(false));
  });

  it("finds rows whose socket went unnoticed, and takes their cells out of the table", async () => {
    const { stream, clients } = await withFeeds(2);
    await query(
      stream.broker(),
      `UPDATE subscriptions SET socket = 'gone' WHERE id IN ('"1"', '"2"')`,
    );
    await evictDurableObject(stream.broker());
    await stream.publish([{ user: 1 }, { user: 3 }]);
    await until(async () => expect((await stream.table()).cells).toBe(398));
    expect([idsOf(clients[0]), await stream.column("subscriptions")]).toEqual([["3"], [398]]);
  });

  it("routes a filter whose cell is gone, though a closed socket's row for it is still there", async () => {
    const { stream, clients } = await withFeeds(2);
    const fault = await refuseWrites(stream.broker(), (statement) =>
      statement.startsWith("DELETE"),
    );
    clients[1].socket.close(1000);
    await until(async () => expect((await stream.table()).cells).toBe(200));
    fault.end();
    await evictDurableObject(stream.broker());
    await clients[0].ask(feeds(201, 201));
    await stream.publish({ user: 201 });
    await clients[0].sync();
    expect(idsOf(clients[0])).toEqual(["201"]);
  });

  it("ends a subscription at its ttl, though no event has loaded its cell", async () => {
    const { stream, clients } = await withFeeds(1);
    await clients[0].subscribe("brief", "user = 0", { ttl: "2s" });
    await evictDurableObject(stream.broker());
    await until(async () => expect(await stream.column("subscriptions")).toEqual([200]));
  });

  it("holds a token's subject to its allowance over sockets that are not loaded", async () => {
    const stream = await TestStream.create();
    const headers = bearer(await token([{ stream: "*", subscribe: true }]));
    const [first, second] = await stream.connectMany(2, {}, headers);
    withLimits({ bytesPerSubject: 10_000 });
    const replies = await first.ask(feeds(1, 20));
    expect(replies.at(-1)).toMatchObject({ code: "too_costly" });
    await evictDurableObject(stream.broker());
    expect(await second.ask(feeds(21, 21)[0])).toMatchObject({ code: "too_costly" });
  });
});
