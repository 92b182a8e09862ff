// Serves Sluice on loopback through `wrangler dev`. Further arguments go to wrangler.
import { startWrangler } from "./wrangler.ts";

const wrangler = startWrangler(process.argv.slice(2), "inherit");
for (const signal of ["SIGINT", "SIGTERM"] as const)
  process.on(signal, () => wrangler.kill(signal));
wrangler.on("exit", (code) => process.exit(code ?? 0));
