import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import type { V4WorkerOptions } from "miniflare";

const CONFIG = fileURLToPath(new URL("../wrangler.toml", import.meta.url));

/** The Worker that wrangler.toml describes, with its code bundled in memory, and no console. */
export async function bundleWorker(): Promise<V4WorkerOptions> {
  const { assets: _console, ...worker } = await bundleWithAssets();
  return worker;
}

/** A test run builds it once, and names the result in `PREBUILT_WORKER` to all its processes. */
export async function bundleWithAssets(): Promise<V4WorkerOptions> {
  const prebuilt = process.env.PREBUILT_WORKER;
  return prebuilt ? JSON.parse(readFileSync(prebuilt, "utf8")) : buildWorker();
}

/** `entry` is bundled in place of the file that the configuration names. */
export async function buildWorker(config = CONFIG, entry?: string): Promise<V4WorkerOptions> {
  // Loading wrangler takes as long as the build.
  const { unstable_getMiniflareWorkerOptions } = await import("wrangler");
  const { main, define, workerOptions } = unstable_getMiniflareWorkerOptions(config);
  const { outputFiles } = await build({
    entryPoints: [entry ?? main!],
    bundle: true,
    write: false,
    format: "esm",
    target: "es2024",
    conditions: ["workerd", "worker", "browser"],
    external: ["cloudflare:*", "node:*"],
    define,
  });
  const { modulesRules: _forUnbundledCode, ...options } = workerOptions;
  return { ...options, modules: true, script: outputFiles[0]!.text };
}
