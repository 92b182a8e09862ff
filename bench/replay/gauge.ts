import { execFile } from "node:child_process";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { figure, mebibytes } from "../../harness/markdown.ts";
import { LIMITS } from "../../shared/limits.ts";
import type { Target } from "../support/section.ts";
import type { Stage } from "../support/stage.ts";

const BUFFERS_EVERY_MS = 20;
const MEMORY_EVERY_MS = 250;

export interface Peaks {
  /** What the broker says that its sockets have yet to read. */
  readonly unreadBytes: number;
  readonly samples: number;
  /** All of workerd, as the operating system sees it. */
  readonly residentBytes: number;
}

/** Samples the broker's buffers and the server's memory for as long as the work takes. */
export async function peaksDuring(
  { api, service }: Stage,
  work: () => Promise<void>,
): Promise<Peaks> {
  let isDone = false;
  const sample = async (everyMs: number, read: () => Promise<number>): Promise<number[]> => {
    const values: number[] = [];
    for (; !isDone; await sleep(everyMs)) values.push(await read());
    return values;
  };
  // A broker that does not answer must not pass for an empty one.
  const unreadBytes = async (): Promise<number> =>
    (await api.describe()).overlay.brokers[0]?.unreadBytes ?? Number.NaN;
  const [unread, resident] = await Promise.all([
    sample(BUFFERS_EVERY_MS, unreadBytes),
    sample(MEMORY_EVERY_MS, () => sampleResidentBytes(service.pid)),
    work().finally(() => {
      isDone = true;
    }),
  ]);
  return {
    unreadBytes: Math.max(...unread),
    samples: unread.length,
    residentBytes: Math.max(...resident),
  };
}

export function withinBudget({ unreadBytes, samples }: Peaks, occasion: string): Target {
  return {
    what: `${occasion}: buffers stay within ${mebibytes(LIMITS.unreadBytesPerBroker)}`,
    measured: `at most ${mebibytes(unreadBytes)} in ${figure(samples)} samples`,
    isMet: unreadBytes <= LIMITS.unreadBytesPerBroker,
  };
}

/** Unlike `residentBytesOf`, it does not block the readers that run in this process. */
async function sampleResidentBytes(pid: number): Promise<number> {
  const { stdout } = await promisify(execFile)("ps", ["-o", "rss=", "-p", `${pid}`]);
  return 1024 * Number(stdout);
}
