import type { Broker } from "../broker/broker.ts";
import type { Log } from "./log.ts";

const PAGES_PER_SWEEP = 16;

/**
 * Hands a broker whatever it lacks up to `routed`, and returns its cursor. A Worker can die between
 * storing a batch and delivering it, and with no later batch the broker would never notice.
 */
export async function sweep(
  broker: DurableObjectStub<Broker>,
  id: string,
  routed: number,
  log: Log,
): Promise<number> {
  let cursor = await broker.absorb();
  for (let pages = 0; cursor < routed && pages < PAGES_PER_SWEEP; pages++) {
    cursor = await broker.absorb(log.page(id, cursor, routed));
  }
  return cursor;
}
