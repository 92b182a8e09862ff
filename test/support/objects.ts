/** Ways to look inside the objects, and to disturb them. */
import { runDurableObjectAlarm, runInDurableObject } from "cloudflare:test";
import { expect, onTestFinished, vi } from "vitest";
import { Stream } from "../../durable-objects/stream/stream.ts";
import { sleep } from "../../shared/concurrency.ts";
import { LIMITS } from "../../shared/limits.ts";
import { NO_LOAD } from "../../shared/overlay/load.ts";
import { TestStream, until } from "./service.ts";

export async function subscribed(filter, settings) {
  const stream = settings ? await TestStream.create(settings) : new TestStream();
  const client = await stream.connect();
  await client.subscribe("a", filter);
  return { stream, client };
}

/** Stores batches of two events each, with no Worker to deliver them. */
export async function stored(stream, count) {
  const deliveries = [];
  while (deliveries.length < count) deliveries.push(await stream.appendOnly([{}, {}]));
  return deliveries;
}

export const checkIn = (table) => ({ broker: "b1", load: NO_LOAD, table });

export const inStorage = (stub, work) =>
  runInDurableObject(stub, (_, { storage }) => work(storage));

export const query = (stub, sql, ...values) =>
  inStorage(stub, (storage) => storage.sql.exec(sql, ...values).toArray());

export async function tablesOf(stub) {
  const rows = await query(stub, "SELECT name FROM sqlite_master WHERE type = 'table'");
  return rows.map(({ name }) => name).filter((name) => !name.startsWith("_"));
}

/** Leaves the brokers on their own, so that the sweep cannot cover for them. */
export const cancelSweep = (stream) => inStorage(stream.object, (storage) => storage.deleteAlarm());

/** Runs the Stream's alarm again and again, until the condition holds. */
export function ringUntil(stream, condition) {
  return until(async () => {
    await runDurableObjectAlarm(stream.object);
    await condition();
  });
}

/** Trims the log to nothing, and then lets it grow again. */
export async function trimAll(stream) {
  const { head } = await stream.configure({ retention: { bytes: 1 } });
  await ringUntil(stream, async () => expect((await stream.describe()).oldest).toBe(head + 1));
  await stream.configure({ retention: { bytes: 2 ** 30 } });
}

/** Wraps a method of one object for the rest of the test. `wrap` gets the real call and its arguments. */
export function intercept(Class, name, method, wrap) {
  const real = Class.prototype[method];
  const spy = vi.spyOn(Class.prototype, method).mockImplementation(function (...args) {
    const call = () => real.apply(this, args);
    return this.ctx.id.name === name ? wrap(call, ...args) : call();
  });
  onTestFinished(() => spy.mockRestore());
  return spy;
}

/** Keeps the Stream from answering reads of its log, until the function that this returns is called. */
export function holdReads(stream) {
  let isHeld = true;
  intercept(Stream, stream.name, "read", async (call) => {
    // A promise of the test's could not wake a request of the object's.
    while (isHeld) await sleep(5);
    return call();
  });
  return () => {
    isHeld = false;
  };
}

/** Moves the clock of every object on. Timers and alarms keep to the real one. */
export function skipTime(ms) {
  const now = Date.now.getMockImplementation?.() ?? Date.now;
  const spy = vi.spyOn(Date, "now").mockImplementation(() => now() + ms);
  onTestFinished(() => spy.mockRestore());
}

export function withLimits(limits) {
  const before = { ...LIMITS };
  Object.assign(LIMITS, limits);
  onTestFinished(() => void Object.assign(LIMITS, before));
}
