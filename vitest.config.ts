import { availableParallelism } from "node:os";
import { cloudflareTest } from "@cloudflare/vitest-plugin";
import { defineConfig } from "vitest/config";
import { LOCAL_ENVIRONMENT } from "./scripts/wrangler.ts";

Object.assign(process.env, LOCAL_ENVIRONMENT);

export default defineConfig({
  test: {
    // Much of a test's time is spent waiting for timers, so two cores can keep more than two files going.
    maxWorkers: Math.max(4, availableParallelism() - 1),
    projects: [
      { test: { name: "shared", include: ["test/shared/**/*.test.ts"], testTimeout: 60_000 } },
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
          testTimeout: 60_000,
        },
      },
      {
        test: {
          name: "simulation",
          include: ["test/simulation/*.test.ts"],
          testTimeout: 60_000,
          hookTimeout: 600_000,
        },
      },
      { test: { name: "clients", include: ["test/clients/**/*.test.ts"], testTimeout: 120_000 } },
      {
        test: { name: "end-to-end", include: ["test/end-to-end/*.test.ts"], testTimeout: 120_000 },
      },
    ],
  },
});
