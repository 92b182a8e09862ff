import { fileURLToPath } from "node:url";
import { compileFunction } from "node:vm";
import { buildSync } from "esbuild";

export type Exports = Record<string, unknown>;

/** The Worker, and the parts of it that a run adjusts or watches. */
const ENTRY = `
  export * from "./workers/index.ts";
  export { default } from "./workers/index.ts";
  export { LIMITS } from "./shared/limits.ts";
  export { StepBudget } from "./shared/filter/steps.ts";
  export { FairShare, Turn } from "./durable-objects/broker/delivery/fair-share.ts";
  export { StoredSubscriptions } from "./durable-objects/broker/subscriptions/stored-subscriptions.ts";
  export { SubscriptionRows } from "./durable-objects/broker/subscriptions/subscription-rows.ts";
  export { KnownTable } from "./durable-objects/stream/routing/known-table.ts";
  export { TableCopy } from "./shared/routing/table-copy.ts";
  export { Cell } from "./durable-objects/broker/partition/cells/cell.ts";
  export { SubscriptionQuota } from "./durable-objects/broker/subscriptions/quota.ts";
`;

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
    stdin: { contents: ENTRY, resolveDir: fileURLToPath(new URL("../../..", import.meta.url)) },
    bundle: true,
    format: "cjs",
    target: "es2024",
    conditions: ["workerd", "worker"],
    external: ["cloudflare:workers", "node:*"],
    write: false,
  });
  return `"use strict";${outputFiles[0]!.text}`;
}
