import { LIMITS } from "../../../shared/limits.ts";
import { shareOf } from "../../../shared/overlay/load.ts";
import { activeBrokers } from "../../../shared/overlay/overlay.ts";
import { CLOSE } from "../../../shared/protocol/messages.ts";
import type { Handshake } from "../../rpc/handshake.ts";
import type { BrokerParts } from "../wiring.ts";

/** The share of its sockets that a broker hands over at each of the Stream's visits. */
const DRAINED_PER_VISIT = 1 / 3;
const SHED_PER_VISIT = 1 / 20;
const MOST_PER_VISIT = 100;

/** Brings the broker's knowledge up to what `takesSocket` needs. */
export async function prepareFor(parts: BrokerParts): Promise<void> {
  // Telling the Stream may make it add the broker that the socket should go to.
  if (isFull(parts) && !parts.registrar.isLoadReported) await parts.registrar.checkIn();
}

/** A broker at its budget takes a socket only if no other has room. */
export function takesSocket(parts: BrokerParts, { isLastResort }: Handshake): boolean {
  const { connections, link } = parts;
  if (!link.overlay || !link.isActive || connections.size >= LIMITS.socketsPerBroker) return false;
  if (isLastResort || !isFull(parts)) return true;
  return activeBrokers(link.overlay).every(({ id, isFull }) => isFull || id === link.id);
}

/** Closes some sockets, so that their clients resume elsewhere a few at a time. */
export function handOver({ connections, link }: BrokerParts, isOverloaded: boolean): void {
  if (link.isActive && (!isOverloaded || connections.size <= 1)) return;
  const share = link.isActive ? SHED_PER_VISIT : DRAINED_PER_VISIT;
  const count = Math.min(Math.ceil(connections.size * share), MOST_PER_VISIT);
  connections.closeSome(count, CLOSE.brokerDrained, "This broker is handing over. Connect again");
}

function isFull({ load, registrar }: BrokerParts): boolean {
  return shareOf(load, registrar.settings) >= 1;
}
