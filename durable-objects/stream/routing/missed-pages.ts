import type { MissedPage } from "../../rpc/broker-rpc.ts";
import type { Log } from "../log/log.ts";
import type { Ledger } from "./ledger.ts";

interface Dependencies {
  readonly ledger: Pick<Ledger, "confirmedBy">;
  readonly log: Pick<Log, "routedTo">;
}

/** The start of what a broker lacks. One that is mostly skipped has a cursor far behind that. */
export function missedPage(
  { ledger, log }: Dependencies,
  broker: string,
  after: number,
  upTo: number,
): MissedPage {
  const from = Math.min(Math.max(after, ledger.confirmedBy(broker)), upTo);
  return { ...log.routedTo(broker, from, upTo), after };
}
