/** Publishes to the metered bundle, and reads what that used. */
import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { waitFor } from "../../../harness/wait.ts";
import { cpuMsOf } from "../../support/processes.ts";
import type { Sluice } from "../contenders/sluice.ts";
import type { Consumption } from "../prices.ts";
import { NO_USAGE } from "../protocol.ts";
import type { Batch } from "./workload.ts";

/** An object hibernates after ten idle seconds. */
const HIBERNATES_AFTER_MS = 11_000;
/** The Worker calls brokers after it has answered. */
const AFTER_ANSWER_MS = 50;

export function sumOf(parts: readonly Consumption[]): Consumption {
  const sum = { ...NO_USAGE, cpuMs: 0 };
  for (const part of parts) {
    for (const name of Object.keys(sum) as (keyof Consumption)[]) sum[name] += part[name];
  }
  return sum;
}

/** Publishes with an idempotency key, as the client library does. */
export async function publishKeyed(sluice: Sluice, batch: Batch): Promise<void> {
  await sluice.publish(batch, randomUUID());
}

export async function usedDuring(sluice: Sluice, work: () => Promise<void>): Promise<Consumption> {
  await sluice.readMeter();
  const cpuBefore = cpuMsOf(sluice.service.pid);
  await work();
  const { usage } = await sluice.readMeter();
  return { ...usage, cpuMs: cpuMsOf(sluice.service.pid) - cpuBefore };
}

/** All that one request uses, with the deliveries and the alarm that follow it. */
export async function usedBy(sluice: Sluice, batch: Batch): Promise<Consumption> {
  await sluice.readMeter();
  const cpuBefore = cpuMsOf(sluice.service.pid);
  await publishKeyed(sluice, batch);
  const used = await untilAtRest(sluice);
  return { ...used, cpuMs: cpuMsOf(sluice.service.pid) - cpuBefore };
}

/** Waits for the runtime to let every object hibernate. */
export async function waitForSleep(sluice: Sluice): Promise<void> {
  await untilAtRest(sluice);
  await sleep(HIBERNATES_AFTER_MS);
}

/** Makes every object hibernate now. */
export async function forceSleep(sluice: Sluice, brokers: readonly string[]): Promise<void> {
  for (const broker of [undefined, ...brokers]) {
    await sluice.service
      .evict({ stream: sluice.api.name, broker, webSockets: "hibernate" })
      .catch((error) => {
        if (!/not currently running/.test(`${error}`)) throw error;
      });
  }
}

/** The rows that retention would delete a day later. This empties the log. */
export async function rowsToEmptyLog(sluice: Sluice): Promise<number> {
  await sluice.readMeter();
  await sluice.api.configure({ retention: { age: "1ms" } });
  const isEmpty = async (): Promise<boolean> => {
    const { oldest, head } = await sluice.api.describe();
    return oldest > head;
  };
  await waitFor("the log to be trimmed", isEmpty, 200);
  return (await sluice.readMeter()).usage.rowsDeleted;
}

/** Waits until no object is awake and no alarm is near. Returns the usage since the last reading. */
export async function untilAtRest(sluice: Sluice): Promise<Consumption> {
  const parts: Consumption[] = [];
  const isAtRest = async (): Promise<boolean> => {
    const { usage, isAwake, alarmInMs } = await sluice.readMeter();
    parts.push({ ...usage, cpuMs: 0 });
    // Readings take CPU time too, so there are few.
    if (alarmInMs !== undefined) await sleep(Math.max(0, alarmInMs) + AFTER_ANSWER_MS);
    return !isAwake && alarmInMs === undefined;
  };
  await sleep(AFTER_ANSWER_MS);
  await waitFor("the objects to come to rest", isAtRest, AFTER_ANSWER_MS);
  return sumOf(parts);
}
