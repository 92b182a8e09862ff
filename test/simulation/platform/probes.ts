/** Counts what no client can see: how budgets run out, and how events find their filters. A probe changes nothing. */
import { Actor } from "./actor.ts";
import type { Exports } from "./bundle.ts";
import type { Handlers } from "./handlers.ts";
import { Invocation } from "./invocation.ts";

export const PROBED = {
  undecidedInWorker: "filter left undecided in the Worker",
  undecidedInBroker: "filter left undecided in a broker",
  fellBehind: "subject out of steps",
  rested: "subject sent to rest",
  passedOver: "resting subject passed over",
  cellScanned: "event matched in a cell",
  cellLoaded: "cell loaded by a woken broker",
  movedToCell: "stored subscription moved to a cell",
  changeInStream: "table changed in the Stream",
  changeInWorker: "table changed in a Worker",
} as const;

export function attachProbes(exports: Exports): void {
  const { StepBudget, FairShare, Turn, Cell, StoredSubscriptions, KnownTable, TableCopy } = exports;
  const undecided = (): string =>
    Actor.current instanceof Invocation ? PROBED.undecidedInWorker : PROBED.undecidedInBroker;
  probe(StepBudget, "attempt", (result) => result === undefined && undecided());
  probe(Turn, "charge", (result) => result === undefined && PROBED.fellBehind);
  probe(FairShare, "rest", () => PROBED.rested);
  probe(FairShare, "isResting", (result) => result === true && PROBED.passedOver);
  probe(Cell, "scan", () => PROBED.cellScanned);
  probe(StoredSubscriptions, "inCell", () => PROBED.cellLoaded);
  probe(exports.SubscriptionRows, "relocate", () => PROBED.movedToCell);
  probe(KnownTable, "apply", () => PROBED.changeInStream);
  probe(TableCopy, "apply", () => Actor.current instanceof Invocation && PROBED.changeInWorker);
}

function probe(Class: unknown, method: string, noteFor: (result: unknown) => string | false): void {
  const { prototype } = Class as { prototype: Handlers };
  const original = prototype[method]!;
  prototype[method] = function (...args) {
    const result = original.apply(this, args);
    const note = noteFor(result);
    if (note) Actor.current.world.note(note, Actor.current.name);
    return result;
  };
}
