import { randomUUID } from "node:crypto";
import { fileURLToPath } from "node:url";
import { createTestHarness } from "wrangler";
import { LOCAL_ENVIRONMENT } from "../scripts/wrangler.ts";

/** Runs Sluice on this machine, with a new secret and empty streams, for as long as the work takes. */
export async function withLocalSluice(
  work: (url: URL, secret: string) => Promise<void>,
): Promise<void> {
  Object.assign(process.env, LOCAL_ENVIRONMENT, { WRANGLER_LOG: "warn" });
  const secret = randomUUID();
  const configPath = fileURLToPath(new URL("../wrangler.toml", import.meta.url));
  const service = createTestHarness({
    workers: [{ configPath, secrets: { SLUICE_SECRET: secret } }],
  });
  try {
    await work((await service.listen()).url, secret);
  } finally {
    await service.close();
  }
}
