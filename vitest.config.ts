import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    projects: [{ test: { name: "shared", include: ["test/shared/**/*.test.ts"] } }],
  },
});
