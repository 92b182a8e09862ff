import { fileURLToPath } from "node:url";
import { compileFunction } from "node:vm";
import { buildSync } from "esbuild";

export type Exports = Record<string, unknown>;

let compiled: ReturnType<typeof compileFunction> | undefined;

/**
 * Evaluates the Worker's bundle afresh, so that each isolate has module state of its own. The
 * platform's globals are passed as parameters, which hide Node's from the product alone.
 */
export function loadWorker(globals: object, cloudflareWorkers: object): Exports {
  compiled ??= compileFunction(bundle(), ["module", "require", ...Object.keys(globals)], {
    filename: "worker-bundle.js",
  });
  const module = { exports: {} };
  const require = (name: string): object => process.getBuiltinModule(name) ?? cloudflareWorkers;
  compiled(module, require, ...Object.values(globals));
  return module.exports;
}

function bundle(): string {
  const { outputFiles } = buildSync({
    entryPoints: [fileURLToPath(new URL("../../../workers/index.ts", import.meta.url))],
    bundle: true,
    format: "cjs",
    target: "es2024",
    conditions: ["workerd", "worker"],
    external: ["cloudflare:workers", "node:*"],
    write: false,
  });
  return `"use strict";${outputFiles[0]!.text}`;
}
