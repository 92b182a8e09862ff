/** Runs seeds in threads. This file is also what each thread runs. */
import { once } from "node:events";
import { parentPort, Worker, workerData } from "node:worker_threads";
import { type Run, runSeed } from "./run-seed.ts";

const JOB = "simulation job";

/** Each thread takes the next seed when it is free, so runs are reported in no fixed order. */
export async function runInThreads(
  seeds: Iterator<number>,
  threads: number,
  report: (run: Run) => void,
): Promise<void> {
  const work = async (): Promise<void> => {
    const thread = new Worker(new URL(import.meta.url), { workerData: JOB });
    try {
      for (let next = seeds.next(); !next.done; next = seeds.next()) {
        thread.postMessage(next.value);
        const [run] = await once(thread, "message");
        report(run);
      }
    } finally {
      await thread.terminate();
    }
  };
  await Promise.all(Array.from({ length: threads }, work));
}

if (workerData === JOB) {
  parentPort?.on("message", async (seed: number) => parentPort?.postMessage(await runSeed(seed)));
}
