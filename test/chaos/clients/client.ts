import type { Faults } from "../../../harness/faults.ts";
import type { Random } from "../../../harness/random.ts";
import type { Delivered } from "../../../harness/receipts.ts";
import type { Scene } from "../scene.ts";

/** Clients of one kind, with the oracle that judges them. Resolves once they are subscribed. */
export type ClientKind = (scene: Scene, random: Random) => Promise<Clients>;

export interface Clients {
  /** Acts until the run is over. */
  run?(): Promise<unknown>;
  /** `log` has every acknowledged event, in order. */
  judge(log: readonly Delivered[]): Promise<Verdict[]>;
}

export interface Verdict {
  readonly name: string;
  /** How many events or results were owed. */
  readonly owed: number;
  readonly faults: Faults;
}

/** How many sockets a kind opens, beside the plan's plain subscribers. */
export function socketCount({ plan }: Scene): number {
  return Math.ceil(plan.subscribers / 20);
}
