/** Puts the meter between Sluice and the platform: on its bindings, its storage and its timers. */
import { AsyncLocalStorage } from "node:async_hooks";
import type { Env } from "../../../workers/env.ts";
import type { Usage } from "../protocol.ts";
import { count, noteAlarm, type Wakefulness } from "./meter.ts";

export type Method = (...args: unknown[]) => unknown;

/** Makes a call on behalf of whoever holds the bindings. */
type Caller = (call: () => unknown) => unknown;

/** The object whose code is running, if any. */
export const running = new AsyncLocalStorage<Wakefulness>();

export function tapBindings(env: Env, caller: Caller): Env {
  const counted = <T extends object>(target: T, meterOf: (name: string) => keyof Usage): T =>
    intercept(target, (name, call) => {
      count(meterOf(name));
      return caller(call);
    });
  const namespace = <T extends object>(target: T): T =>
    intercept(target, (name, call) =>
      name.startsWith("get") ? counted(call() as object, () => "objectCalls") : call(),
    );
  return {
    ...env,
    STREAMS: namespace(env.STREAMS),
    BROKERS: namespace(env.BROKERS),
    // Lists and deletes cost what writes do.
    OVERLAYS: counted(env.OVERLAYS, (name) => (name.startsWith("get") ? "kvReads" : "kvWrites")),
  };
}

export function tapStorage(storage: DurableObjectStorage): void {
  const { sql } = storage;
  const exec = sql.exec.bind(sql);
  let size = sql.databaseSize;
  sql.exec = <Row extends Record<string, SqlStorageValue>>(query: string, ...values: unknown[]) => {
    const cursor = exec<Row>(query, ...values);
    // A cursor's counts grow as it is read, which must happen before the next await.
    queueMicrotask(() => {
      count("rowsRead", cursor.rowsRead);
      count(
        query.trimStart().startsWith("DELETE") ? "rowsDeleted" : "rowsWritten",
        cursor.rowsWritten,
      );
      // A row of idempotency keys is deleted 15 minutes later, when any run has ended.
      if (query.startsWith("INSERT INTO receipt_packs")) count("rowsDeleted", cursor.rowsWritten);
      if (cursor.rowsWritten === 0) return;
      count("storedBytes", sql.databaseSize - size);
      size = sql.databaseSize;
    });
    return cursor;
  };
  for (const name of ["setAlarm", "deleteAlarm"] as const) {
    const change = storage[name].bind(storage) as Method;
    storage[name] = (...args: unknown[]) => {
      count("rowsWritten");
      noteAlarm(Number(args[0] ?? 0));
      return change(...args) as Promise<void>;
    };
  }
  const getAlarm = storage.getAlarm.bind(storage);
  storage.getAlarm = () => {
    count("rowsRead");
    return getAlarm();
  };
}

/** Makes a pending timer keep the object that set it awake. */
export function tapTimers(): void {
  const [set, clear] = [setTimeout.bind(globalThis), clearTimeout.bind(globalThis)];
  Object.assign(globalThis, {
    setTimeout(run: () => void, ms?: number): number {
      const object = running.getStore();
      const timer: number = set(() => {
        try {
          run();
        } finally {
          object?.release(timer);
        }
      }, ms);
      object?.hold(timer);
      return timer;
    },
    clearTimeout(timer: number | null): void {
      clear(timer);
      running.getStore()?.release(timer);
    },
  });
}

function intercept<T extends object>(
  target: T,
  around: (name: string, call: () => unknown) => unknown,
): T {
  const methods = target as Record<string, Method>;
  return new Proxy(target, {
    get:
      (_, name: string) =>
      (...args: unknown[]) =>
        around(name, () => methods[name]!(...args)),
  });
}
