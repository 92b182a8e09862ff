import { fileURLToPath } from "node:url";
import { cloudflare } from "@cloudflare/vite-plugin";
import { defineConfig } from "vite";

const source = (path: string): string => fileURLToPath(new URL(`../../${path}`, import.meta.url));

export default defineConfig({
  plugins: [
    cloudflare({
      inspectorPort: false,
      persistState: { path: process.env.SHOP_STORAGE ?? ".wrangler/state" },
    }),
  ],
  server: { host: "127.0.0.1" },
  // This example runs on Sluice's sources. An app that has installed the package needs no alias.
  resolve: {
    alias: {
      "sluice-pubsub/client": source("clients/sdk/index.ts"),
      "sluice-pubsub/react": source("clients/react/index.ts"),
      "sluice-pubsub/token": source("clients/token/index.ts"),
      "sluice-pubsub/worker": source("workers/index.ts"),
    },
  },
});
