// Runs the shop with Vite's development server. Run it with `npm run example:shop`.
import { randomBytes } from "node:crypto";
import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { createServer } from "vite";
import { LOCAL_ENVIRONMENT } from "../../scripts/wrangler.ts";

const root = import.meta.dirname;
const secrets = join(root, ".dev.vars");
if (!existsSync(secrets)) {
  const names = ["SLUICE_SECRET", "COOKIE_SECRET"];
  writeFileSync(
    secrets,
    names.map((name) => `${name}=${randomBytes(32).toString("hex")}\n`).join(""),
  );
}

Object.assign(process.env, LOCAL_ENVIRONMENT);
const server = await createServer({ root, server: { port: Number(process.env.PORT ?? 5173) } });
await server.listen();
server.printUrls();
