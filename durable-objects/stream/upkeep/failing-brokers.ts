import type { Database } from "../../storage/database.ts";

const FAILING_KEY = "failing-since";

/** Since when each broker has failed the sweep's calls. */
export class FailingBrokers {
  readonly #db: Database;
  readonly #since: Map<string, number>;
  #isUnsaved = false;

  constructor(db: Database) {
    this.#db = db;
    this.#since = new Map(Object.entries(db.read<Record<string, number>>(FAILING_KEY) ?? {}));
  }

  has(broker: string): boolean {
    return this.#since.has(broker);
  }

  /** How long the broker has been failing, which is 0 if it has not. */
  durationOf(broker: string): number {
    return Date.now() - (this.#since.get(broker) ?? Date.now());
  }

  set(broker: string, isFailing: boolean): void {
    if (isFailing === this.has(broker)) return;
    if (isFailing) this.#since.set(broker, Date.now());
    else this.#since.delete(broker);
    this.#isUnsaved = true;
  }

  save(): void {
    if (!this.#isUnsaved) return;
    if (this.#since.size > 0) this.#db.write(FAILING_KEY, Object.fromEntries(this.#since));
    else this.#db.delete(FAILING_KEY);
    this.#isUnsaved = false;
  }
}
