import type { MissedPage } from "../../rpc/broker-rpc.ts";
import type { StreamParts } from "../wiring.ts";

/** The start of what a broker lacks. One that is mostly skipped has a cursor far behind that. */
export function missedBy(
  { ledger, log }: StreamParts,
  broker: string,
  after: number,
  upTo: number,
): MissedPage {
  const from = Math.min(Math.max(after, ledger.confirmedBy(broker)), upTo);
  return { ...log.routedTo(broker, from, upTo), after };
}
