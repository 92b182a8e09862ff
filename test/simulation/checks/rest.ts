import type { ObjectHost } from "../platform/object-host.ts";
import { STREAM } from "../scenario/api.ts";
import type { Overlay, Stage } from "../scenario/stage.ts";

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

export function demandSettled(stage: Stage, overlay: Overlay): void {
  const { world, platform } = stage;
  const outline = ({ epoch, brokers }: Overlay): string =>
    `epoch ${epoch}: ${brokers.map(({ id, state }) => `${id} ${state}`).join(", ")}`;
  if (overlay.brokers.some(({ state }) => state !== "active")) {
    world.fail(`The overlay has not settled at ${outline(overlay)}`);
  }
  const copy = platform.kv.latest(`overlay:${STREAM}`);
  const published = copy ? outline(JSON.parse(copy)) : "nothing";
  if (published !== outline(overlay)) {
    world.fail(`KV has ${published}, but the Stream has ${outline(overlay)}`);
  }
  demandRetired(stage, overlay.brokers);
}

/** Every broker but these must have left nothing behind. */
export function demandRetired({ world, platform }: Stage, members: Overlay["brokers"]): void {
  for (const { name, disk, sockets } of platform.brokers) {
    if (members.some(({ id }) => name.endsWith(`/${id}`))) continue;
    if (disk.sql.tables.length > 0) world.fail(`${name} has left, but still has storage`);
    if ([...sockets].some(({ readyState }) => readyState === WebSocket.OPEN)) {
      world.fail(`${name} has left, but still has an open socket`);
    }
  }
}
