import type { FailureLog } from "../../../shared/log.ts";
import { brokerRegion } from "../../../shared/overlay/overlay.ts";
import type { Registration, StreamPosition } from "../../rpc/stream-rpc.ts";
import type { Log } from "../log/log.ts";
import type { Membership } from "../membership/membership.ts";
import type { Scaler } from "../membership/scaler.ts";
import type { Ledger } from "../routing/ledger.ts";
import type { RoutingTables } from "../routing/routing-tables.ts";
import type { Sweep } from "../upkeep/sweep.ts";
import type { Upkeep } from "../upkeep/upkeep.ts";

interface Dependencies {
  readonly ledger: Pick<Ledger, "countCaller" | "lastRoutedTo">;
  readonly log: Pick<Log, "head" | "oldest" | "now">;
  readonly membership: Pick<Membership, "overlay">;
  readonly scaler: Pick<Scaler, "note" | "adjust" | "shrinksAt" | "busy" | "overloaded">;
  readonly sweep: Pick<Sweep, "request">;
  readonly tables: Pick<RoutingTables, "register" | "stampOf" | "leaseMs">;
  readonly upkeep: Pick<Upkeep, "followUp" | "retryWrite">;
  readonly logFailure: FailureLog;
}

/** Takes the table and the load of a broker of the overlay, and tells it where the stream stands. */
export function register(
  deps: Dependencies,
  { broker, load, table, updates = table ? [table] : [] }: Registration,
): StreamPosition {
  const { ledger, log, logFailure, membership, scaler, sweep, tables, upkeep } = deps;
  for (const update of updates) tables.register(broker, update);
  ledger.countCaller(brokerRegion(broker));
  try {
    if (scaler.note(broker, load)) rescale(deps);
  } catch (error) {
    // The broker's subscribers need not wait for scaling. The sweep takes the load again.
    logFailure("Scaling the overlay", error, { broker });
    sweep.request(broker);
    upkeep.retryWrite();
  }
  const { overlay } = membership;
  return {
    overlay,
    head: log.head,
    oldest: log.oldest,
    time: log.now(),
    prev: ledger.lastRoutedTo(broker),
    table: tables.stampOf(broker),
    takesCells: true,
    leaseMs: overlay.settings.delivery === "direct" ? tables.leaseMs(broker) : 0,
  };
}

function rescale({ membership, scaler, sweep, upkeep }: Dependencies): void {
  const { joined, brokers } = membership.overlay;
  scaler.adjust();
  // A restart cuts a broker's sockets unreported, so their return can look like growth.
  if (membership.overlay.joined > joined) for (const { id } of brokers) sweep.request(id);
  if (scaler.shrinksAt || scaler.busy.length + scaler.overloaded.length > 0) upkeep.followUp();
}
