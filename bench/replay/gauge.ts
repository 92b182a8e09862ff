import { setTimeout as sleep } from "node:timers/promises";
import type { StreamApi } from "../../harness/stream-api.ts";

const SAMPLE_EVERY_MS = 20;

/** The most bytes that the broker said its sockets had yet to read, while the work went on. */
export async function mostUnreadDuring(api: StreamApi, work: () => Promise<void>): Promise<number> {
  let isDone = false;
  let most = 0;
  const sample = async (): Promise<void> => {
    for (; !isDone; await sleep(SAMPLE_EVERY_MS)) {
      // A broker that does not answer must not pass for an empty one.
      const unread = (await api.describe()).overlay.brokers[0]?.unreadBytes ?? Number.NaN;
      most = Math.max(most, unread);
    }
  };
  await Promise.all([
    sample(),
    work().finally(() => {
      isDone = true;
    }),
  ]);
  return most;
}
