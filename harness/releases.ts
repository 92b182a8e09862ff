/** Released versions, taken from the git history. */
import { execFile } from "node:child_process";
import { mkdirSync, mkdtempSync, rmSync, symlinkSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import type { V4WorkerOptions } from "miniflare";
import { buildWorker } from "./bundle.ts";
import { RunError } from "./error.ts";

export interface Release {
  readonly version: string;
  readonly commit: string;
}

/** The releases that today's code must stay compatible with, oldest first. */
export const RELEASES: readonly Release[] = [
  { version: "0.1.0", commit: "aa2bc8d686594c47e78a01881950655e195c4e69" },
];

export const CHECKOUT = join(import.meta.dirname, "..");

const run = promisify(execFile);

/** Writes its source to a folder. It borrows the checkout's dependencies, so nothing is downloaded. */
export async function extractRelease({ commit }: Release, source: string): Promise<void> {
  await requireInHistory(commit);
  const archive = `${source}.tar`;
  mkdirSync(source, { recursive: true });
  await run("git", ["archive", "--output", archive, commit], { cwd: CHECKOUT });
  await run("tar", ["-xf", archive, "-C", source]);
  symlinkSync(join(CHECKOUT, "node_modules"), join(source, "node_modules"));
}

/** The Worker that the release's wrangler.toml describes, bundled in memory, with no console. */
export async function bundleRelease(release: Release): Promise<V4WorkerOptions> {
  const folder = mkdtempSync(join(tmpdir(), "sluice-release-"));
  const source = join(folder, "source");
  try {
    await extractRelease(release, source);
    // Wrangler refuses a configuration whose assets have no folder.
    mkdirSync(join(source, "dist/console"), { recursive: true });
    const { assets: _console, ...worker } = await buildWorker(join(source, "wrangler.toml"));
    return worker;
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

async function requireInHistory(commit: string): Promise<void> {
  await run("git", ["cat-file", "-e", `${commit}^{commit}`], { cwd: CHECKOUT }).catch((cause) => {
    const advice = 'Run this in a full clone. "git fetch --unshallow" completes a shallow one';
    throw new RunError(`The git history lacks the released commit ${commit}. ${advice}`, { cause });
  });
}
