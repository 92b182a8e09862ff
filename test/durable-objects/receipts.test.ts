import { evictDurableObject, runDurableObjectAlarm } from "cloudflare:test";
import { describe, expect, it } from "vitest";
import { STREAM_MIGRATIONS } from "../../durable-objects/stream/schema.ts";
import { inStorage, query, skipTime, trimAll } from "../support/objects.ts";
import { range, TestStream } from "../support/service.ts";
import { capDatabase, refuseWrites } from "../support/storage-faults.ts";

/** Two packs, and some that are in none. */
const KEYS = 600;

/** Each ten share the prefix that the index goes by. */
const keyOf = (n) => `${n}`.padStart(7, "0").padEnd(24, "k");

function append(stream, n, { digest = "same", events = "{}" } = {}) {
  const idempotency = { key: keyOf(n), digest };
  return stream.object.append({ events, versions: {}, chosen: [], idempotency });
}

async function appendAll(stream, numbers, options) {
  const results = [];
  for (const n of numbers) results.push(await append(stream, n, options));
  return results;
}

async function withKeys(count = KEYS) {
  const stream = await TestStream.create();
  await appendAll(stream, range(1, count));
  return stream;
}

const SAMPLE = [1, 2, 255, 256, 257, 511, 512, 513, KEYS];

async function expectKnown(stream, numbers = SAMPLE) {
  expect(await appendAll(stream, numbers)).toEqual(
    numbers.map((n) => ({ outcome: "duplicate", first: n, last: n })),
  );
  expect(await appendAll(stream, numbers, { digest: "other" })).toEqual(
    numbers.map(() => ({ outcome: "conflict" })),
  );
}

const packsOf = async (stream) =>
  (await query(stream.object, "SELECT id FROM receipt_packs")).length;

describe("many idempotency keys", () => {
  it("share rows, and are known after restarts and trimming", async () => {
    const stream = await withKeys();
    expect(await packsOf(stream)).toBe(2);
    await expectKnown(stream);
    await evictDurableObject(stream.object);
    await expectKnown(stream);
    await trimAll(stream);
    await evictDurableObject(stream.object);
    await expectKnown(stream);
    expect(await append(stream, 0)).toMatchObject({ outcome: "stored", first: KEYS + 1 });
    expect(await packsOf(stream)).toBe(2);
  });

  it("each last 15 minutes, and then count as new", async () => {
    const stream = await withKeys(300);
    skipTime(10 * 60_000);
    await appendAll(stream, range(301, KEYS));
    skipTime(6 * 60_000);
    expect(await append(stream, 1)).toMatchObject({ outcome: "stored", first: KEYS + 1 });
    await runDurableObjectAlarm(stream.object);
    expect(await packsOf(stream)).toBe(1);
    await expectKnown(stream, [301, 512, KEYS]);
    expect(await appendAll(stream, [2, 300, 1])).toMatchObject([
      { outcome: "stored" },
      { outcome: "stored" },
      { outcome: "duplicate", first: KEYS + 1 },
    ]);
    await trimAll(stream);
    skipTime(16 * 60_000);
    await runDurableObjectAlarm(stream.object);
    expect(await packsOf(stream)).toBe(0);
    expect(await runDurableObjectAlarm(stream.object)).toBe(false);
  });

  it("go with their stream", async () => {
    const stream = await withKeys(300);
    await runDurableObjectAlarm(stream.object);
    await stream.delete();
    const isStored = { outcome: "stored" };
    expect(await appendAll(stream, [1, 300])).toMatchObject([isStored, isStored]);
    await evictDurableObject(stream.object);
    expect(await appendAll(stream, [2, 299])).toMatchObject([isStored, isStored]);
  });

  it("lose none if their row is refused", async () => {
    const stream = await withKeys(256);
    const fault = await refuseWrites(stream.object, (sql) => sql.includes("receipt_packs"));
    await expect(async () => append(stream, 257)).rejects.toThrow("storage refused");
    await expectKnown(stream, [1, 256]);
    fault.end();
    expect(await append(stream, 257)).toMatchObject({ outcome: "stored", first: 257 });
    await evictDurableObject(stream.object);
    await expectKnown(stream, [1, 256, 257]);
  });

  it("outlive what a full database trims", async () => {
    const stream = await TestStream.create();
    await capDatabase(stream.object, 256 * 1024);
    const events = JSON.stringify({ text: "x".repeat(2100) });
    await appendAll(stream, range(1, KEYS), { events });
    expect((await stream.describe()).oldest).toBeGreaterThan(520);
    await evictDurableObject(stream.object);
    await expectKnown(stream, [...SAMPLE, ...range(514, 599)]);
  });

  it("come over from a row each, as schema 2 has them", async () => {
    const stream = await withKeys(1);
    await inStorage(stream.object, async (storage) => {
      const { sql } = storage;
      const { json } = sql.exec("SELECT json FROM state WHERE name = 'overlay'").one();
      await storage.deleteAll();
      sql.exec("CREATE TABLE state (name TEXT PRIMARY KEY, json TEXT NOT NULL) WITHOUT ROWID");
      for (const migration of STREAM_MIGRATIONS.slice(0, 2)) sql.exec(migration);
      const end = JSON.stringify({ head: KEYS, time: Date.now(), bytes: 0 });
      sql.exec(
        "INSERT INTO state VALUES ('schema', '2'), ('overlay', ?), ('log-end', ?)",
        json,
        end,
      );
      for (const n of range(1, KEYS)) {
        sql.exec("INSERT INTO receipts VALUES (?, 'same', ?, ?, ?)", keyOf(n), n, n, Date.now());
      }
    });
    await evictDurableObject(stream.object);
    await expectKnown(stream);
    expect(await packsOf(stream)).toBe(3);
    await append(stream, KEYS + 1);
    await evictDurableObject(stream.object);
    await expectKnown(stream, [1, KEYS + 1]);
  });
});

it("a key knows the whole of a batch that takes several rows, after a restart", async () => {
  const stream = await withKeys(1);
  const events = Array(5).fill(JSON.stringify({ text: "x".repeat(200_000) }));
  await append(stream, 2, { events: events.join("\n") });
  await evictDurableObject(stream.object);
  expect(await append(stream, 2)).toEqual({ outcome: "duplicate", first: 2, last: 6 });
});
