import { logFailure } from "../../../shared/log.ts";
import { brokerRegion } from "../../../shared/overlay/overlay.ts";
import type { Registration, StreamPosition } from "../../rpc/stream-rpc.ts";
import type { StreamParts } from "../wiring.ts";

/** Takes a member's table and load, and tells it where the stream stands. */
export function checkIn(parts: StreamParts, { broker, load, table }: Registration): StreamPosition {
  const { log, ledger, membership, routes, scaler } = parts;
  if (table) routes.register(broker, table);
  ledger.countCaller(brokerRegion(broker));
  try {
    if (scaler.note(broker, load)) rescale(parts);
  } catch (error) {
    // The broker's subscribers need not wait for scaling. The sweep takes the load again.
    logFailure("Scaling the overlay", error, { stream: parts.name, broker });
    parts.sweep.request(broker);
    parts.followUp();
  }
  const { overlay } = membership;
  return {
    overlay,
    head: log.head,
    oldest: log.oldest,
    time: log.now(),
    prev: ledger.lastRoutedTo(broker),
    table: routes.stampOf(broker),
    leaseMs: overlay.settings.delivery === "direct" ? routes.leaseMs(broker) : 0,
  };
}

function rescale(parts: StreamParts): void {
  const { membership, scaler, sweep } = parts;
  const { joined, brokers } = membership.overlay;
  scaler.adjust();
  // A restart cuts a broker's sockets unreported, so their return can look like growth.
  if (membership.overlay.joined > joined) for (const { id } of brokers) sweep.request(id);
  if (scaler.shrinksAt || scaler.busy.length + scaler.overloaded.length > 0) parts.followUp();
}
