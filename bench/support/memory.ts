import { setImmediate } from "node:timers/promises";

const COLLECTIONS = 3;

/** Bytes of heap and buffers that are still reachable. Needs `--expose-gc`. */
export async function liveBytes(): Promise<number> {
  if (!globalThis.gc) throw new Error("Measuring memory needs node --expose-gc");
  // Dead buffers are freed in the background, so one collection would still count some of them.
  for (let i = 0; i < COLLECTIONS; i++) {
    await setImmediate();
    globalThis.gc();
  }
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}
