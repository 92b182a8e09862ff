/** Sluice's Worker, made to answer only once the work that it hands to `waitUntil` has ended. */
import type { Env } from "../../../workers/env.ts";
import sluice from "../../../workers/index.ts";

export default {
  async fetch(request, env, ctx): Promise<Response> {
    const background: Promise<unknown>[] = [];
    ctx.waitUntil = (work) => void background.push(work);
    const response = await sluice.fetch(request, env, ctx);
    // The list may grow meanwhile.
    for (const work of background) await work;
    return response;
  },
} satisfies ExportedHandler<Env>;
