import { defineConfig } from "vitest/config";
import { LOCAL_ENVIRONMENT } from "../../scripts/wrangler.ts";

Object.assign(process.env, LOCAL_ENVIRONMENT);

/** `npm run test:compatibility`. It needs the git history, and so is no part of `npm test`. */
export default defineConfig({
  test: {
    dir: import.meta.dirname,
    globalSetup: "test/compatibility/support/build.ts",
    experimental: { viteModuleRunner: false, nodeLoader: false },
    // The tests mostly wait for alarms.
    maxWorkers: 3,
    maxConcurrency: 16,
    testTimeout: 120_000,
    hookTimeout: 120_000,
    expect: { poll: { timeout: 30_000 } },
  },
});
