// Files take turns in one workerd. None may meet the streams, sockets or alarms of the one before.
import { reset } from "cloudflare:test";
import { env } from "cloudflare:workers";
import { afterAll, beforeAll } from "vitest";

afterAll(() => reset());

// A Stream's write to KV can be under way during the reset, and land after it.
beforeAll(async () => {
  const { keys } = await env.OVERLAYS.list();
  await Promise.all(keys.map(({ name }) => env.OVERLAYS.delete(name)));
});
