/** Makes one object's storage fail as Cloudflare's does, while the object lives on. */
import { runInDurableObject } from "cloudflare:test";
import { onTestFinished, vi } from "vitest";
import { inStorage } from "./objects.ts";

const WRITE = /^\s*(INSERT|UPDATE|DELETE|CREATE)/;

/** `fault` sees each call's arguments, and may throw. Returns the spy, whose `mockRestore` ends it. */
function disturb(target, method, fault) {
  const real = target[method].bind(target);
  const spy = vi.spyOn(target, method).mockImplementation((...args) => {
    return fault(...args) ?? real(...args);
  });
  onTestFinished(() => spy.mockRestore());
  return spy;
}

/** Refuses the writes that `isRefused` picks by their statement and values, until `end` is called. */
export async function refuseWrites(stub, isRefused = () => true) {
  const fault = { refused: 0, end: undefined };
  await inStorage(stub, ({ sql }) => {
    const spy = disturb(sql, "exec", (statement, ...values) => {
      if (!WRITE.test(statement) || !isRefused(statement, ...values)) return;
      fault.refused++;
      throw new Error("Exceeded allowed rows written in Durable Objects free tier.");
    });
    fault.end = () => spy.mockRestore();
  });
  return fault;
}

export function capDatabase(stub, bytes) {
  return inStorage(stub, ({ sql }) => {
    disturb(sql, "exec", (statement) => {
      if (!statement.startsWith("INSERT") || sql.databaseSize < bytes) return;
      throw new Error("database or disk is full: SQLITE_FULL");
    });
  });
}

/** Rejects the next `times` calls of a method of the storage, such as `setAlarm`. */
export function rejectCalls(stub, method, times) {
  let left = times;
  return inStorage(stub, (storage) => {
    disturb(storage, method, () => (left-- > 0 ? Promise.reject(new Error("Refused")) : undefined));
  });
}

/** Rejects every write to KV until `end` is called. */
export async function refuseKv(stub) {
  const fault = { refused: 0, end: undefined };
  await runInDurableObject(stub, ({ env }) => {
    const spy = disturb(env.OVERLAYS, "put", () => {
      fault.refused++;
      return Promise.reject(new Error("KV put() limit exceeded for the day."));
    });
    fault.end = () => spy.mockRestore();
  });
  return fault;
}
