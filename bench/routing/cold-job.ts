/** Builds a Worker's table in a process that has compiled nothing yet, and routes one event. */
import { readFileSync } from "node:fs";
import { deserialize } from "node:v8";
import { serveJob } from "../support/isolate.ts";
import { liveBytes } from "../support/memory.ts";
import { type BrokerRoute, DEFAULT_REUSE_KEYS, type ParsedEvent, workerWith } from "./adapter.ts";
import { cpuMs } from "./timing.ts";

export interface ColdStart {
  readonly ms: number;
  readonly bytes: number;
}

await serveJob(
  async ({ file, event }: { file: string; event: ParsedEvent }): Promise<ColdStart> => {
    const bytesSent = readFileSync(file);
    const before = await liveBytes();
    const routes: BrokerRoute[] = [];
    const ms = cpuMs(() => {
      routes.push(workerWith(deserialize(bytesSent), DEFAULT_REUSE_KEYS));
      routes[0]!([event]);
    });
    const bytes = (await liveBytes()) - before;
    // Using the router again keeps it alive while it is weighed.
    routes[0]!([event]);
    return { ms, bytes };
  },
);
