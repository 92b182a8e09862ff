import type { MissedPage } from "../../rpc/broker-rpc.ts";
import type { Log } from "../log/log.ts";
import type { Ledger } from "./ledger.ts";

interface Dependencies {
  readonly ledger: Pick<Ledger, "confirmedBy">;
  readonly log: Pick<Log, "routedTo">;
}

/**
 * Returns the first page of the batches that a broker missed. It starts at the confirmed seq, since
 * the cursor of a broker that is mostly skipped lags far behind.
 */
export function missedPage(
  { ledger, log }: Dependencies,
  broker: string,
  after: number,
  upTo: number,
): MissedPage {
  const from = Math.min(Math.max(after, ledger.confirmedBy(broker)), upTo);
  return { ...log.routedTo(broker, from, upTo), after };
}
