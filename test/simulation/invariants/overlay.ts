import { STREAM } from "../scenario/api.ts";
import type { Participant } from "../scenario/participant.ts";
import type { Overlay, Stage, Statistics } from "../scenario/stage.ts";

/** The overlay settles, KV has it, and a broker that has left leaves nothing behind. */
export default {
  mustHappen: [],
  join: (stage) => ({
    audit(statistics) {
      demandSettled(stage, statistics);
      demandRetired(stage, statistics.overlay.brokers);
    },
    afterDeletion: () => demandRetired(stage, []),
  }),
} satisfies Participant;

function demandSettled({ world, platform }: Stage, { overlay, config }: Statistics): void {
  if (overlay.brokers.some(({ state }) => state !== "active")) {
    world.fail(`The overlay has not settled at ${outline(overlay)}`);
  }
  const copy = platform.kv.latest(`overlay:${STREAM}`);
  const published = copy ? outline(JSON.parse(copy)) : "nothing";
  if (published !== outline(overlay)) {
    world.fail(`KV has ${published}, but the Stream has ${outline(overlay)}`);
  }
  const { min, max } = config.brokers;
  const { length } = overlay.brokers;
  if (length < min || length > max) world.fail(`${length} brokers are not ${min} to ${max}`);
}

function outline({ epoch, brokers }: Overlay): string {
  return `epoch ${epoch}: ${brokers.map(({ id, state }) => `${id} ${state}`).join(", ")}`;
}

function demandRetired({ world, platform }: Stage, members: Overlay["brokers"]): void {
  for (const { name, disk, sockets } of platform.brokers) {
    if (members.some(({ id }) => name.endsWith(`/${id}`))) continue;
    if (disk.sql.tables.length > 0) world.fail(`${name} has left, but still has storage`);
    if ([...sockets].some(({ readyState }) => readyState === WebSocket.OPEN)) {
      world.fail(`${name} has left, but still has an open socket`);
    }
  }
}
