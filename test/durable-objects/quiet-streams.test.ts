/** What a stream with few events spares, and that it loses nothing by that. */
import { evictDurableObject, runDurableObjectAlarm } from "cloudflare:test";
import { describe, expect, it } from "vitest";
import { inStorage, query, skipTime, subscribed } from "../support/objects.ts";
import { range, TestStream, until } from "../support/service.ts";

const HOUR_MS = 3_600_000;
const alarmOf = (stream) => inStorage(stream.object, (storage) => storage.getAlarm());

describe("a batch that goes to no broker", () => {
  /** A stream with one event, asleep with only retention's alarm. */
  async function asleep(settings) {
    const stream = await TestStream.create(settings);
    await stream.publish({ n: 0 });
    await runDurableObjectAlarm(stream.object);
    await evictDurableObject(stream.object);
    return stream;
  }

  it("leaves the alarm as it is, until a wake would have many to read", async () => {
    const stream = await asleep();
    const retention = await alarmOf(stream);
    expect(retention).toBeGreaterThan(Date.now() + 23 * HOUR_MS);
    for (const n of range(1, 15)) {
      await stream.publish({ n }, { "Idempotency-Key": `${n}` });
      await evictDurableObject(stream.object);
    }
    expect(await alarmOf(stream)).toBe(retention);
    await stream.publish({ n: 16 });
    expect(await alarmOf(stream)).toBeLessThan(Date.now() + 3000);
    expect((await stream.describe()).counters.published).toBe(17);
  });

  it("has the log trimmed if it makes that too large", async () => {
    const stream = await asleep({ retention: { bytes: 2000 } });
    await stream.publish({ text: "x".repeat(2000) });
    expect(await alarmOf(stream)).toBeLessThan(Date.now() + 3000);
  });

  it("brings the alarm forward to a checkpoint that a new socket needs", async () => {
    const stream = await asleep();
    const client = await stream.connect({ notices: true });
    await client.replies();
    await client.subscribe("a", "n < 0");
    await stream.refreshTable();
    await evictDurableObject(stream.object);
    await stream.publish({ n: 1 });
    expect(await alarmOf(stream)).toBeLessThan(Date.now() + 12 * HOUR_MS + 1000);
  });
});

it("events past their age are trimmed together, and not one at each alarm", async () => {
  const stream = await TestStream.create({ retention: { age: "100h" } });
  const oldestAfter = async (ms) => {
    skipTime(ms);
    await runDurableObjectAlarm(stream.object);
    return (await stream.describe()).oldest;
  };
  await stream.publish({});
  skipTime(HOUR_MS / 2);
  await stream.publish({});
  expect(await oldestAfter(99.75 * HOUR_MS)).toBe(1);
  expect(await oldestAfter(HOUR_MS)).toBe(3);
});

describe("a broker after a lone delivery", () => {
  const storedCursor = async (stream) => {
    const sql = "SELECT json ->> 'cursor' AS cursor FROM state WHERE name = 'progress'";
    return (await query(stream.broker(), sql))[0]?.cursor ?? 0;
  };

  /** Wakes the broker with one event, and lets it hibernate again. Returns the call. */
  async function deliverAlone(stream) {
    await evictDurableObject(stream.broker());
    const delivery = await stream.appendOnly([{ n: 1 }]);
    await stream.broker().deliver(delivery);
    await evictDurableObject(stream.broker());
    return delivery;
  }

  it("writes no row, yet does not repeat it after hibernation", async () => {
    const { stream, client } = await subscribed("n > 0");
    const delivery = await deliverAlone(stream);
    expect(await storedCursor(stream)).toBe(0);
    await stream.broker().deliver(delivery);
    await client.sync();
    expect(client.seqs).toEqual([1]);
  });

  it("has its cursor in a row before a socket with no note can be the only one", async () => {
    const { stream } = await subscribed("n > 0");
    await deliverAlone(stream);
    await stream.connect();
    expect(await storedCursor(stream)).toBe(1);
  });

  it("knows its cursor whichever socket closes while it sleeps", async () => {
    const { stream, client } = await subscribed("n > 0");
    const other = await stream.connect();
    await other.subscribe("a", "n > 0");
    const delivery = await deliverAlone(stream);
    client.socket.close();
    await until(() => expect(client.closed).toBeDefined());
    await evictDurableObject(stream.broker());
    await stream.broker().deliver(delivery);
    await other.sync();
    expect(other.seqs).toEqual([1]);
  });

  it("keeps its counters when its last socket closes while it sleeps", async () => {
    const { stream, client } = await subscribed("n > 0");
    await deliverAlone(stream);
    client.socket.close();
    await until(() => expect(client.closed).toBeDefined());
    await evictDurableObject(stream.broker());
    expect((await stream.describe()).counters.delivered).toBe(1);
  });

  it("never takes back a count that it has shown", async () => {
    const { stream } = await subscribed("n > 0");
    await deliverAlone(stream);
    expect((await stream.describe()).counters.delivered).toBe(1);
    await evictDurableObject(stream.broker(), { webSockets: "close" });
    expect((await stream.describe()).counters.delivered).toBe(1);
  });
});
