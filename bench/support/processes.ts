/** What the operating system knows of a process. */
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";

const MS_PER_TICK = 10;

/** The CPU time of all its threads so far, to 10 ms. */
export function cpuMsOf(pid: number): number {
  if (process.platform !== "linux") {
    const [minutes, seconds] = ps("time", pid).split(":").map(Number);
    return 1000 * (60 * minutes! + seconds!);
  }
  // Linux's ps gives only whole seconds.
  const fields = readFileSync(`/proc/${pid}/stat`, "utf8").split(") ").at(-1)!.split(" ");
  const [user, system] = fields.slice(11, 13).map(Number);
  return MS_PER_TICK * (user! + system!);
}

export function residentBytesOf(pid: number): number {
  return 1024 * Number(ps("rss", pid));
}

/** Node raises its own limit as far as it may, and its children inherit that. */
export function openFilesLimit(): number {
  const limit = execFileSync("sh", ["-c", "ulimit -n"], { encoding: "utf8" }).trim();
  return limit === "unlimited" ? Number.POSITIVE_INFINITY : Number(limit);
}

function ps(column: string, pid: number): string {
  return execFileSync("ps", ["-o", `${column}=`, "-p", `${pid}`], { encoding: "utf8" });
}
