import { type ChildProcess, type StdioOptions, spawn } from "node:child_process";
import { fileURLToPath } from "node:url";

const ROOT = new URL("..", import.meta.url);
const WRANGLER = fileURLToPath(new URL("node_modules/wrangler/bin/wrangler.js", ROOT));

/** Keeps a local run off the network, and spares each request the tracing that halves its speed. */
export const LOCAL_ENVIRONMENT = {
  CLOUDFLARE_CF_FETCH_ENABLED: "false",
  WRANGLER_SEND_METRICS: "false",
  X_LOCAL_OBSERVABILITY: "false",
  X_LOCAL_EXPLORER: "false",
};

/** Runs `wrangler dev` in open mode. A SLUICE_SECRET in .dev.vars still closes it. */
export function startWrangler(args: readonly string[], stdio: StdioOptions): ChildProcess {
  return spawn(process.execPath, [WRANGLER, "dev", "--var", "SLUICE_OPEN:true", ...args], {
    cwd: ROOT,
    env: { ...LOCAL_ENVIRONMENT, ...process.env },
    stdio,
  });
}
