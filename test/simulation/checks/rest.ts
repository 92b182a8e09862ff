import type { ObjectHost } from "../platform/object-host.ts";
import type { Stage } from "../scenario/stage.ts";

/** Long enough for idempotency keys to expire, and for an overlay to shrink step by step. */
const REST_WITHIN_MS = 30 * 60_000;
const LOOK_EVERY_MS = 20_000;
/** Only the day's retention sets the Stream's alarm further off than this. */
const SOON_MS = 3_600_000;

/** Waits until the service costs nothing: no timer, no call, and no alarm but retention's. */
export async function demandRest({ world, platform }: Stage): Promise<void> {
  const { clock } = world;
  const unrest = (host: ObjectHost): string | undefined => {
    const dueIn = (host.disk.alarm?.time ?? Number.POSITIVE_INFINITY) - clock.now;
    const limit = host.className === "Stream" ? SOON_MS : Number.POSITIVE_INFINITY;
    return host.busyWith ?? (dueIn < limit ? `an alarm in ${dueIn} ms` : undefined);
  };
  const deadline = clock.now + REST_WITHIN_MS;
  let quietLooks = 0;
  // One look could fall between a socket's closing and its client's return.
  while (quietLooks < 2) {
    await clock.sleep(LOOK_EVERY_MS);
    const restless = platform.objects.find(unrest);
    quietLooks = restless ? 0 : quietLooks + 1;
    if (restless && clock.now > deadline) {
      return world.fail(`${restless.name} does not come to rest: it has ${unrest(restless)}`);
    }
  }
}
