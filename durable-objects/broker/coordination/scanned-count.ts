import { LIMITS } from "../../../shared/limits.ts";
import type { Database } from "../../storage/database.ts";
import type { WriteQueue } from "../../storage/write-queue.ts";
import type { Partition } from "../partition/partition.ts";

const IS_COUNTING_KEY = "counts-scanned";
/** Counting begins at this share of the limit. */
const NOTABLE_SHARE = 0.1;

interface Dependencies {
  readonly db: Pick<Database, "read" | "write">;
  readonly partition: Pick<Partition<unknown>, "scanned">;
  readonly writes: Pick<WriteQueue, "add">;
}

/**
 * How many scanned filters the broker's load includes. Counting them builds the index, so a woken
 * broker does that only if it has stored that it had many.
 */
export class ScannedCount {
  readonly #deps: Dependencies;
  #isCounting: boolean;

  constructor(deps: Dependencies) {
    this.#deps = deps;
    this.#isCounting = deps.db.read<boolean>(IS_COUNTING_KEY) ?? false;
  }

  /** Returns 0 for a broker that has only had a few. */
  measure(): number {
    const count = this.#isCounting ? this.#deps.partition.scanned : 0;
    if (count === 0) this.#setCounting(false);
    return count;
  }

  /** Call when a scanned filter has entered the partition. */
  noteFilter(): void {
    const isNotable = this.#deps.partition.scanned >= NOTABLE_SHARE * LIMITS.scannedPerBroker;
    if (isNotable) this.#setCounting(true);
  }

  #setCounting(isCounting: boolean): void {
    if (isCounting === this.#isCounting) return;
    const { db, writes } = this.#deps;
    this.#isCounting = isCounting;
    writes.add(() => db.write(IS_COUNTING_KEY, isCounting));
  }
}
