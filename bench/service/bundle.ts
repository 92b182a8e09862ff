import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import type { V4WorkerOptions } from "miniflare";
import { unstable_getMiniflareWorkerOptions } from "wrangler";

const CONFIG = fileURLToPath(new URL("../../wrangler.toml", import.meta.url));

/** The Worker that wrangler.toml describes, with its code bundled in memory, and no console. */
export async function bundleWorker(): Promise<V4WorkerOptions> {
  const { main, define, workerOptions } = unstable_getMiniflareWorkerOptions(CONFIG);
  const { outputFiles } = await build({
    entryPoints: [main!],
    bundle: true,
    write: false,
    format: "esm",
    target: "es2024",
    conditions: ["workerd", "worker", "browser"],
    external: ["cloudflare:*", "node:*"],
    define,
  });
  const { modulesRules: _forUnbundledCode, assets: _console, ...options } = workerOptions;
  return { ...options, modules: true, script: outputFiles[0]!.text };
}
