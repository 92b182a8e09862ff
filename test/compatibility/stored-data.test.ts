// The release stores data. Then the same project starts again on it, with today's code installed.
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { RELEASES } from "../../harness/releases.ts";
import { Service } from "../../harness/service.ts";
import { admin } from "./support/admin.ts";
import { Audience } from "./support/audience.ts";
import { Installation } from "./support/installation.ts";
import { AGGREGATE, LIVE, ordersAfter, PATTERN, REPLAY, UPDATED } from "./support/questions.ts";

const SETTINGS = {
  brokers: { min: 3, max: 5 },
  scaling: { sockets: 500, cooldown: "5m" },
  reuseKeys: 7,
  tableChars: 8192,
  retention: { age: "48h", bytes: 2 ** 31 },
  region: "weur",
  advertisements: ["n IS NUMBER"],
};
/** Enough for several of the log's segments, with their summaries. */
const ARCHIVE = ordersAfter(0, 6000).map((order) => ({ ...order, note: "x".repeat(100) }));
const EXACT = '{"id":9007199254740993,"price":1.10,"city":"Zürich"}';
const BEFORE = ordersAfter(0, 10);
const AFTER = ordersAfter(10, 10);
const STATEFUL = { "an aggregate": AGGREGATE, "a pattern": PATTERN };

/** Takes so many items, and ends the subscription. */
async function take(subscription, count) {
  const items = [];
  for await (const item of subscription) if (items.push(item) === count) break;
  return items;
}

describe.each(RELEASES)("what $version stored", ({ version }) => {
  let service: Service;
  const clients = {};
  const before = { statistics: {}, tokens: {} };
  const audience = new Audience();
  const call = (...request) => admin(service, ...request);
  const historyOf = (stream, options = {}) => Array.fromAsync(stream.history(options));

  async function store(client) {
    await call("PUT", "/archive", SETTINGS);
    const archive = client.stream("archive");
    for (let at = 0; at < ARCHIVE.length; at += 1500) {
      await archive.publish(ARCHIVE.slice(at, at + 1500), { idempotencyKey: `from ${at}` });
    }
    before.archive = await historyOf(archive);

    await call("PUT", "/direct", { delivery: "direct" });
    await client.stream("exact").publish(EXACT);
    await client.stream("expiring").publish({ n: 1 }, { ttl: "1ms" });
    await client.stream("expiring").publish({ n: 2 }, { ttl: "1h" });
    await client.stream("deleted").publish(BEFORE);
    await call("DELETE", "/deleted");

    await client.stream("results").publish(BEFORE);
    for (const [name, { request }] of Object.entries(STATEFUL)) {
      const results = await take(client.stream("results").subscribe({ ...request, after: 0 }), 2);
      before.tokens[name] = results.at(-1).resume;
    }

    for (const question of [LIVE, REPLAY, UPDATED, AGGREGATE, PATTERN]) {
      await audience.join(client.stream("watched"), question);
    }
    audience.published.push(...BEFORE);
    await client.stream("watched").publish(BEFORE);
    await audience.check();
    for (const name of ["archive", "direct"])
      before.statistics[name] = await call("GET", `/${name}`);
  }

  beforeAll(async () => {
    const [released, current] = ["released", "current"].map(
      (code) => new Installation(version, code),
    );
    service = await Service.start({ worker: await released.worker() });
    const options = { url: service.origin, token: service.secret };
    clients.released = new (await released.import("./client")).Sluice(options);
    await store(clients.released);
    await service.redeploy(await current.worker());
    clients.current = new (await current.import("./client")).Sluice(options);
    await clients.current.stream("results").publish(AFTER);
  });
  afterAll(async () => {
    await Promise.all(Object.values(clients).map((client) => client.close()));
    await service?.stop();
  });

  it("is listed from its KV records", async () => {
    const { streams } = await call("GET", "");
    const names = ["archive", "direct", "exact", "expiring", "results", "watched"];
    expect(streams.map(({ name }) => name)).toEqual(names);
  });

  it.each(["archive", "direct"])("keeps the settings, brokers and counts of %s", async (name) => {
    const { config, head, oldest, overlay, counters } = before.statistics[name];
    expect(await call("GET", `/${name}`)).toMatchObject({
      config,
      head,
      oldest,
      overlay: { epoch: overlay.epoch, brokers: overlay.brokers.map(({ id }) => ({ id })) },
      counters: { published: counters.published },
    });
  });

  it("still enforces its settings", async () => {
    const { released } = clients;
    await expect(released.stream("archive").publish({ n: "one" })).rejects.toMatchObject({
      code: "not_advertised",
    });
    await expect(historyOf(released.stream("direct"))).rejects.toMatchObject({
      code: "not_logged",
    });
  });

  it("keeps each event's digits", async () => {
    const headers = { Authorization: `Bearer ${service.secret}` };
    const response = await fetch(`${service.origin}/v1/streams/exact/events`, { headers });
    expect(await response.text()).toContain(`"event":${EXACT}`);
  });

  it("remembers idempotency keys", async () => {
    const archive = clients.released.stream("archive");
    const idempotencyKey = "from 1500";
    expect(await archive.publish(ARCHIVE.slice(1500, 3000), { idempotencyKey })).toMatchObject({
      first: 1501,
      last: 3000,
      duplicate: true,
    });
    await expect(archive.publish({ n: 0 }, { idempotencyKey })).rejects.toMatchObject({
      code: "idempotency_conflict",
    });
  });

  it("goes on with the seqs of a stream that was deleted", async () => {
    const deleted = clients.released.stream("deleted");
    expect(await deleted.publish({ n: 11 })).toMatchObject({ first: 11 });
    expect(await historyOf(deleted)).toMatchObject([{ seq: 11 }]);
  });

  it("lets the released SDK's open subscriptions go on exactly", async () => {
    audience.published.push(...AFTER);
    await clients.current.stream("watched").publish(AFTER);
    await audience.check();
    expect(audience.reconnections).not.toEqual([]);
  });

  describe.each(["released", "current"])("read by the %s SDK", (sdk) => {
    it("has every event, with its seq and time", async () => {
      expect(before.archive.map(({ event }) => event)).toEqual(ARCHIVE);
      expect(await historyOf(clients[sdk].stream("archive"))).toEqual(before.archive);
    });

    it.each([
      ["n BETWEEN 2990 AND 3010", ({ n }) => n >= 2990 && n <= 3010],
      ["customer = 'u1' AND price = 7", ({ customer, price }) => customer === "u1" && price === 7],
    ])("is searched and replayed for %s", async (filter, matches) => {
      const archive = clients[sdk].stream("archive");
      const owed = before.archive.filter(({ event }) => matches(event));
      expect(await historyOf(archive, { filter })).toEqual(owed);
      expect(await take(archive.subscribe({ filter, after: 0 }), owed.length)).toMatchObject(owed);
    });

    it("leaves out only the events whose ttl has passed", async () => {
      expect(await historyOf(clients[sdk].stream("expiring"))).toMatchObject([{ seq: 2 }]);
    });

    it.each(Object.keys(STATEFUL))("resumes %s from the release's token", async (name) => {
      const { request, read, answer } = STATEFUL[name];
      const owed = answer([...BEFORE, ...AFTER]).slice(2);
      const resume = before.tokens[name];
      const subscription = clients[sdk].stream("results").subscribe({ ...request, resume });
      expect((await take(subscription, owed.length)).map(read)).toEqual(owed);
    });
  });

  it("causes no error in the log", () => {
    expect(service.complaints).toEqual([]);
  });
});
