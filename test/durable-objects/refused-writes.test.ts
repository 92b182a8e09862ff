import { evictDurableObject, runDurableObjectAlarm } from "cloudflare:test";
import { env } from "cloudflare:workers";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import {
  cancelSweep,
  inStorage,
  query,
  ringUntil,
  skipTime,
  subscribed,
  tablesOf,
} from "../support/objects.ts";
import { problem, range, TestStream, until } from "../support/service.ts";
import { capDatabase, refuseKv, refuseWrites, rejectCalls } from "../support/storage-faults.ts";

const alarmOf = (stub) => inStorage(stub, (storage) => storage.getAlarm());
const sizeOf = (stub) => inStorage(stub, ({ sql }) => sql.databaseSize);

/** Runs the Stream's alarm, and returns how far ahead it sets the next. */
async function ring(stream) {
  await runDurableObjectAlarm(stream.object);
  return (await alarmOf(stream.object)) - Date.now();
}

function hurryTimers(factor) {
  const real = setTimeout;
  const spy = vi.spyOn(globalThis, "setTimeout");
  spy.mockImplementation((run, ms) => real(run, ms >= 250 && ms <= 8000 ? ms / factor : ms));
  onTestFinished(() => spy.mockRestore());
}

describe("a broker whose writes are refused", () => {
  it("saves an update once they work again, and has it after hibernation", async () => {
    const { stream, client } = await subscribed("price < 20");
    const update = await client.ask({ type: "update", id: "a", filter: "price < 50" });
    expect(update.type).toBe("updated");
    const fault = await refuseWrites(stream.broker(), (sql) => sql.includes("subscriptions"));
    await until(() => expect(fault.refused).toBeGreaterThan(0));
    fault.end();
    await evictDurableObject(stream.broker());
    await stream.publish({ price: 30 });
    await client.sync();
    expect(client.seqs).toEqual([1]);
  });

  it("does not bring back a subscription that was ended meanwhile", async () => {
    const { stream, client } = await subscribed("n = 1");
    await client.subscribe("b", "n > 0");
    const fault = await refuseWrites(stream.broker());
    expect((await client.ask({ type: "unsubscribe", id: "a" })).type).toBe("unsubscribed");
    fault.end();
    await evictDurableObject(stream.broker());
    await stream.publish({ n: 1 });
    await client.sync();
    expect(client.events.map(({ ids }) => ids)).toEqual([["b"]]);
  });

  it("refuses a subscription with the cause, and takes it later", async () => {
    const { stream, client } = await subscribed("n > 0");
    const fault = await refuseWrites(stream.broker(), (sql) => sql.includes("subscriptions"));
    expect(await client.ask({ type: "subscribe", id: "b", filter: "n > 5" })).toMatchObject({
      code: "unavailable",
      id: "b",
      message: expect.stringContaining("storage refused"),
    });
    fault.end();
    await client.subscribe("b", "n > 5");
  });

  it("routes a filter whose table could not be saved the first time", async () => {
    const { stream, client } = await subscribed("n = 1");
    const other = await stream.connect();
    const fault = await refuseWrites(stream.broker(), (_, name) => name === "table-head");
    expect((await client.ask({ type: "subscribe", id: "b", filter: "n = 2" })).type).toBe("error");
    expect(await other.sync()).toBe(0);
    fault.end();
    await other.subscribe("c", "n = 2");
    await stream.refreshTable();
    await stream.publish({ n: 2 });
    await other.sync();
    expect(other.seqs).toEqual([1]);
  });

  it("closes its sockets if it lasts, so that they resume", async () => {
    const { stream, client } = await subscribed("n > 0");
    const fault = await refuseWrites(stream.broker());
    hurryTimers(50);
    // A lone delivery needs no row, so these go on until one is refused.
    await until(async () => {
      if (!fault.refused) await stream.broker().deliver(await stream.appendOnly([{ n: 1 }]));
      expect(client.closed).toBe(1013);
    });
    expect(client.seqs).toEqual(range(1, (await stream.describe()).head));
    expect(fault.refused).toBeLessThan(30);
  });

  it("sets its alarm again", async () => {
    const { stream, client } = await subscribed("n > 0");
    await rejectCalls(stream.broker(), "setAlarm", 1);
    await client.subscribe("b", "n > 0", { ttl: "1s" });
    expect(await client.replies()).toEqual([{ type: "unsubscribed", id: "b", reason: "ttl" }]);
  });

  it("deletes its storage at the next try, after it has left", async () => {
    const { stream, client } = await subscribed("n > 0");
    await rejectCalls(stream.broker(), "deleteAll", 1);
    await stream.delete();
    await until(() => expect(client.closed).toBe(4100));
    await ringUntil(stream, async () => expect(await tablesOf(stream.broker())).toEqual([]));
  });
});

describe("a Stream whose writes are refused", () => {
  it("answers 503 with the cause, stores nothing, and goes on afterwards", async () => {
    const { stream, client } = await subscribed("n > 0");
    const fault = await refuseWrites(stream.object, (sql) => sql.includes("INTO log"));
    expect(await problem(stream.post('{"n":1}', { "Idempotency-Key": "k" }))).toMatchObject({
      status: 503,
      detail: expect.stringContaining("storage refused"),
    });
    fault.end();
    expect(await stream.publish({ n: 2 }, { "Idempotency-Key": "k" })).toMatchObject({ first: 1 });
    await client.sync();
    expect(client.events.map(({ event }) => event)).toEqual([{ n: 2 }]);
  });

  it.each(["receipt_packs", "routes", "departed"])("is not half deleted, at %s", async (what) => {
    const { stream } = await subscribed("n > 0");
    await stream.publish({ n: 1 });
    const fault = await refuseWrites(stream.object, (...parts) => parts.join().includes(what));
    expect((await stream.delete()).status).toBe(503);
    fault.end();
    expect(await stream.describe()).toMatchObject({ head: 1, oldest: 1 });
    expect((await stream.history()).events).toHaveLength(1);
  });

  it("tries its upkeep ever less often, and replaces no broker for it", async () => {
    const { stream } = await subscribed("n > 0");
    await stream.publish({ n: 1 });
    const fault = await refuseWrites(stream.object);
    const waits = [];
    for (const _ of range(1, 5)) waits.push(await ring(stream));
    expect(waits.at(-1)).toBeGreaterThan(30_000);
    skipTime(60_000);
    await ring(stream);
    fault.end();
    await ring(stream);
    expect(await stream.column("id")).toEqual(["b1"]);
  });
});

describe("a Stream whose alarm is refused", () => {
  it("sets it again at the next publish", async () => {
    const stream = await TestStream.create();
    await runDurableObjectAlarm(stream.object);
    await rejectCalls(stream.object, "setAlarm", 1);
    await stream.publish({ n: 1 });
    await stream.publish({ n: 2 });
    expect(await alarmOf(stream.object)).not.toBeNull();
  });

  it("sets it again with no further publish, so that a lost delivery is made", async () => {
    const { stream, client } = await subscribed("n > 0");
    await runDurableObjectAlarm(stream.object);
    await rejectCalls(stream.object, "setAlarm", 1);
    await stream.appendOnly([{ n: 1 }]);
    await ringUntil(stream, () => expect(client.seqs).toEqual([1]));
  });

  it("sets it when it next wakes", async () => {
    const stream = new TestStream();
    await stream.publish({ n: 1 });
    await cancelSweep(stream);
    await evictDurableObject(stream.object);
    await stream.history();
    await until(async () => expect(await alarmOf(stream.object)).not.toBeNull());
  });

  it("brings it forward when it next wakes, if only the retention's alarm stands", async () => {
    const { stream, client } = await subscribed("n > 0");
    await stream.appendOnly([{ n: 1 }]);
    await inStorage(stream.object, (storage) => storage.setAlarm(Date.now() + 86_400_000));
    await evictDurableObject(stream.object);
    await stream.history();
    expect(await alarmOf(stream.object)).toBeLessThan(Date.now() + 60_000);
    await ringUntil(stream, () => expect(client.seqs).toEqual([1]));
  });
});

describe("a Stream whose writes to KV fail", () => {
  it("tries ever less often, also after an eviction, and then catches up", async () => {
    const stream = await TestStream.create();
    const fault = await refuseKv(stream.object);
    await stream.configure({ reuseKeys: 7 });
    const waits = [];
    for (const _ of range(1, 8)) waits.push(await ring(stream));
    expect(waits.at(-1)).toBeGreaterThan(200_000);

    await evictDurableObject(stream.object);
    const before = fault.refused;
    await stream.publish({ n: 1 });
    await ring(stream);
    expect(fault.refused).toBe(before);

    fault.end();
    skipTime(3_600_000);
    await ringUntil(stream, async () => {
      const { settings } = await env.OVERLAYS.get(`overlay:${stream.name}`, "json");
      expect(settings.reuseKeys).toBe(7);
    });
  });
});

describe("the size of the log", () => {
  const RETAINED = 1024 * 1024;
  const eventOf = (bytes, n) => JSON.stringify({ n, text: "x".repeat(bytes) });
  const appendAll = async (stream, bytes, count) => {
    for (const n of range(1, count)) {
      await stream.object.append({ events: eventOf(bytes, n), versions: {}, chosen: [] });
    }
  };

  it.each([1400, 2100, 4100, 9000, 70_000])(
    "is counted as the file has it, for events of %d bytes",
    async (bytes) => {
      const stream = await TestStream.create({ retention: { bytes: RETAINED } });
      const empty = await sizeOf(stream.object);
      await appendAll(stream, bytes, Math.ceil((1.1 * RETAINED) / bytes));
      await runDurableObjectAlarm(stream.object);
      await runDurableObjectAlarm(stream.object);
      const share = ((await sizeOf(stream.object)) - empty) / RETAINED;
      expect(share).toBeGreaterThan(0.85);
      expect(share).toBeLessThan(1.03);
    },
  );

  it("fits the Free plan's 1 GB by default", async () => {
    const { config } = await new TestStream().configure({});
    expect(config.retention.bytes).toBeLessThan(0.9e9);
  });

  it("gives way when the database is full", async () => {
    const stream = await TestStream.create();
    await capDatabase(stream.object, 256 * 1024);
    await appendAll(stream, 2100, 200);
    const { head, oldest } = await stream.describe();
    expect(head).toBe(200);
    expect(head - oldest).toBeGreaterThan(30);
    expect(await query(stream.object, "SELECT count(*) AS rows FROM log")).toEqual([
      { rows: head - oldest + 1 },
    ]);
  });

  it("keeps what a broker has not had, even then", async () => {
    const { stream, client } = await subscribed("n > 0");
    await capDatabase(stream.object, 256 * 1024);
    await expect(appendAll(stream, 70_000, 10)).rejects.toThrow("SQLITE_FULL");
    const { head } = await stream.describe();
    await ringUntil(stream, () => expect(client.seqs).toEqual(range(1, head)));
    expect(await stream.publish({ n: 1 })).toMatchObject({ first: head + 1 });
  });
});
