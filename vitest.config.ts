import { availableParallelism } from "node:os";
import { join } from "node:path";
import { cloudflareTest } from "@cloudflare/vitest-plugin";
import { defineConfig } from "vitest/config";
import { LOCAL_ENVIRONMENT } from "./scripts/wrangler.ts";
import { ProjectOrder } from "./test/setup/project-order.ts";

Object.assign(process.env, LOCAL_ENVIRONMENT);
// The processes that tests start share their compiled code, and strip each file's types only once.
process.env.NODE_COMPILE_CACHE ??= join(import.meta.dirname, "node_modules/.cache/node");

/** Node loads the files itself: Vite's module runner puts a getter before every imported name. */
const IN_NODE = {
  isolate: false,
  experimental: { viteModuleRunner: false, nodeLoader: false },
  testTimeout: 120_000,
  hookTimeout: 120_000,
};

/** `vi.mock` has no effect on a module that an earlier file has loaded. */
const MOCKING = "test/**/*.mocked.test.ts";

export default defineConfig({
  test: {
    // Much of a test's time is spent waiting for timers, so two cores can keep more than two files going.
    maxWorkers: Math.max(4, availableParallelism() - 1),
    sequence: { sequencer: ProjectOrder },
    // The long computation runs beside the tests that wait, and short ones fill the cores at the end.
    projects: [
      {
        test: {
          ...IN_NODE,
          name: "simulation",
          include: ["test/simulation/*.test.ts"],
          hookTimeout: 600_000,
        },
      },
      {
        plugins: [
          cloudflareTest({
            wrangler: { configPath: "./wrangler.toml" },
            miniflare: {
              bindings: {
                SLUICE_SECRET: "a-secret-for-tests-that-is-long-enough",
                SLUICE_LOG_LEVEL: "error",
              },
            },
          }),
        ],
        test: {
          name: "workerd",
          include: ["test/{workers,durable-objects}/**/*.test.ts"],
          isolate: false,
          // Each has dozens of modules, which workerd would fetch one by one.
          deps: {
            optimizer: {
              ssr: { enabled: true, include: ["zod/mini", "zod/locales", "hono", "jose"] },
            },
          },
          setupFiles: "test/setup/empty-storage.ts",
          testTimeout: 60_000,
        },
      },
      {
        test: {
          ...IN_NODE,
          name: "end-to-end",
          include: ["test/{clients,end-to-end}/**/*.test.ts"],
          globalSetup: "test/setup/bundles.ts",
        },
      },
      { test: { name: "mocked", include: [MOCKING], testTimeout: 60_000 } },
      {
        test: {
          ...IN_NODE,
          name: "shared",
          include: ["test/{shared,partition}/**/*.test.ts"],
          exclude: [MOCKING],
          testTimeout: 60_000,
        },
      },
    ],
  },
});
