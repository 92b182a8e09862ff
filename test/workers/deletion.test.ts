import { runDurableObjectAlarm } from "cloudflare:test";
import { env } from "cloudflare:workers";
import { describe, expect, it } from "vitest";
import { Broker } from "../../durable-objects/broker/broker.ts";
import {
  inStorage,
  intercept,
  query,
  ringUntil,
  subscribed,
  tablesOf,
} from "../support/objects.ts";
import { problem, range, request, TestStream, until } from "../support/service.ts";

async function listed(limit = 1000) {
  const names = [];
  for (let page = { more: true }; page.more; ) {
    const after = page.cursor ? `&after=${encodeURIComponent(page.cursor)}` : "";
    page = await (await request(`/v1/streams?limit=${limit}${after}`)).json();
    expect(page.streams.length).toBeLessThanOrEqual(limit);
    names.push(...page.streams.map(({ name }) => name));
  }
  return names;
}

describe("the list of streams", () => {
  it("has every stream from its first use to its deletion, in pages", async () => {
    const streams = range(1, 4).map(() => new TestStream());
    await streams[0].publish({});
    await streams[1].connect();
    await streams[2].configure({});
    await streams[3].publish({}).then(() => streams[3].delete());
    expect(await listed(2)).toEqual(
      streams
        .slice(0, 3)
        .map(({ name }) => name)
        .sort(),
    );
  });
});

describe("deleting a stream", () => {
  it("closes its sockets for good, and leaves only the tombstone", async () => {
    const stream = await TestStream.create({ brokers: { min: 2 } });
    const clients = await stream.connectMany(2);
    for (const client of clients) await client.subscribe("a", "n = 1", { ttl: "1h" });
    await stream.publish(
      range(1, 2000).map((n) => ({ n, pad: "x".repeat(1000) })),
      { "Idempotency-Key": "k" },
    );
    await runDurableObjectAlarm(stream.object);

    expect(await (await stream.delete()).json()).toEqual({ name: stream.name, deleted: true });
    await until(() => expect(clients.map(({ closed }) => closed)).toEqual([4100, 4100]));
    await ringUntil(stream, async () =>
      expect(await inStorage(stream.object, (s) => s.getAlarm())).toBeNull(),
    );
    for (const broker of [stream.broker("b1"), stream.broker("b2")]) {
      expect(await tablesOf(broker)).toEqual([]);
      expect(await inStorage(broker, (storage) => storage.getAlarm())).toBeNull();
    }
    for (const table of (await tablesOf(stream.object)).filter((name) => name !== "state")) {
      expect(await query(stream.object, `SELECT * FROM ${table}`), table).toEqual([]);
    }
    const [{ chars }] = await query(stream.object, "SELECT sum(length(json)) AS chars FROM state");
    expect(chars).toBeLessThan(500);
    expect(await inStorage(stream.object, ({ sql }) => sql.databaseSize)).toBeLessThan(100_000);
    expect(await env.OVERLAYS.get(`overlay:${stream.name}`)).toBeNull();
    expect((await problem(request(stream.path))).status).toBe(404);
    expect((await problem(stream.delete())).status).toBe(404);
  });

  it("reaches a broker that the Worker could not, even once the name is in use again", async () => {
    const { stream, client } = await subscribed();
    const outage = intercept(Broker, `${stream.name}/b1`, "notify", () =>
      Promise.reject(new Error("reset")),
    );
    await stream.delete();
    await stream.publish({});
    outage.mockRestore();
    await until(() => expect(client.closed).toBe(4100));
    expect(client.seqs).toEqual([]);
  });

  it("lets the name start afresh, with a gap for those who resume", async () => {
    const { stream } = await subscribed(undefined, { reuseKeys: 3 });
    const stale = await env.OVERLAYS.get(`overlay:${stream.name}`);
    await stream.publish([{}, {}], { "Idempotency-Key": "k" });
    await stream.delete();
    await env.OVERLAYS.put(`overlay:${stream.name}`, stale);

    const client = await stream.connect({ after: 1 });
    expect(await client.replies(3)).toMatchObject([
      {},
      { type: "gap", from: 2, to: 2 },
      { type: "live" },
    ]);
    expect(await stream.publish({}, { "Idempotency-Key": "k" })).toMatchObject({
      first: 3,
      duplicate: false,
    });
    await until(() => expect(client.seqs).toEqual([3]));
    expect(await stream.describe()).toMatchObject({
      config: { reuseKeys: 60 },
      oldest: 3,
      counters: { published: 1 },
    });
  });
});
