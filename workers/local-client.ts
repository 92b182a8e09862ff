import { Sluice, type SluiceOptions } from "../clients/sdk/index.ts";
import { asAdmin } from "./access/authenticate.ts";
import { app } from "./app.ts";
import { type Env, type HostEnv, REQUIRED_BINDINGS } from "./env.ts";

/** The options of `localClient`, which mean the same as those of `new Sluice`. */
export type LocalClientOptions = Pick<SluiceOptions, "timeoutMs" | "heartbeatMs" | "parse">;

/**
 * The client library with the admin's rights, for a Worker that has Sluice's bindings. It needs no URL or
 * key. Its requests go straight to Sluice's routes, so they are checked and routed like any other.
 *
 * Make one for each request, cron run or queue batch, and await what it does there.
 *
 * @example
 * export default {
 *   async scheduled(_, env: Env) {
 *     await localClient(env).stream("ticks").publish({ at: Date.now() });
 *   },
 * };
 */
export function localClient(env: HostEnv, options?: LocalClientOptions): Sluice {
  const missing = REQUIRED_BINDINGS.filter((name) => !env?.[name]);
  if (missing.length > 0) {
    const fix =
      "Pass the Worker's env. To add the bindings to its configuration, run: npx sluice init";
    throw new TypeError(`localClient needs the bindings ${missing.join(", ")}. ${fix}`);
  }
  return new Sluice({
    ...options,
    url: "http://localhost",
    fetch: async (url, init) => app.fetch(asAdmin(new Request(url, init)), env as Env),
  });
}
