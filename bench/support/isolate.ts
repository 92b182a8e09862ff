/** One process per measurement, so that none inherits another's heap or compiled code. */
import { spawnSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { RunError } from "../../harness/error.ts";

/** Runs a script that calls `serveJob`, and waits for its result. */
export function runJob<Result>(script: URL, job: object, node = process.execPath): Result {
  const json = JSON.stringify(job);
  const flags = ["--expose-gc", "--max-old-space-size=4096"];
  const { error, status, signal, stdout } = spawnSync(
    node,
    [...flags, fileURLToPath(script), json],
    { stdio: ["ignore", "pipe", "inherit"], encoding: "utf8" },
  );
  if (status === 0) return JSON.parse(stdout);
  const cause = error?.message ?? signal ?? `exit code ${status}`;
  throw new RunError(`A measurement failed (${cause}): ${json}`);
}

export async function serveJob<Job>(measure: (job: Job) => object): Promise<void> {
  const job: Job = JSON.parse(process.argv[2]!);
  console.log(JSON.stringify(await measure(job)));
}
