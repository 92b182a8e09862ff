import { logFailure } from "../../shared/log.ts";
import type { Standing } from "../../shared/routing/calls.ts";
import type { Table } from "../../shared/routing/table.ts";
import type { Database } from "../storage/database.ts";
import type { Partition } from "./partition.ts";

/** A table that is too wide costs only time, so removals wait for company. */
const NARROW_AFTER_MS = 500;

export const TABLE_VERSION = "table-version";

/** Tells the Stream which filters this broker has. One call is under way at a time. */
export class Registrar {
  readonly #db: Database;
  readonly #partition: Pick<Partition<unknown>, "version" | "tableEntries">;
  readonly #register: (table?: Table) => Promise<Standing | undefined>;
  #savedVersion: number;
  /** Unknown after waking: the last call may have been lost. */
  #acknowledgedVersion: number | undefined;
  #current: Promise<unknown> = Promise.resolve();
  #next: Promise<Standing | undefined> | undefined;
  #narrowing: number | undefined;

  constructor(
    db: Database,
    partition: Pick<Partition<unknown>, "version" | "tableEntries">,
    register: (table?: Table) => Promise<Standing | undefined>,
  ) {
    this.#db = db;
    this.#partition = partition;
    this.#register = register;
    this.#savedVersion = partition.version;
  }

  /**
   * Resolves once the Stream has every filter that the partition has now. Each batch after the head
   * in its answer is routed by a table with those filters, or else sent whole.
   */
  checkIn(): Promise<Standing | undefined> {
    // A call that is under way left before the caller's filter was added, so it does not count.
    this.#next ??= this.#current.then(() => {
      this.#next = undefined;
      const call = this.#call();
      this.#current = call.catch(() => undefined);
      return call;
    });
    return this.#next;
  }

  narrowSoon(): void {
    if (this.#partition.version === this.#savedVersion) return;
    this.#narrowing ??= setTimeout(() => {
      this.checkIn().catch((error) => logFailure("Narrowing the routing table", error));
    }, NARROW_AFTER_MS);
  }

  async #call(): Promise<Standing | undefined> {
    clearTimeout(this.#narrowing ?? null);
    this.#narrowing = undefined;
    const { version } = this.#partition;
    if (version === this.#acknowledgedVersion) return this.#register();
    // Saved first, so that no restart can send other entries under the same version.
    if (version !== this.#savedVersion) this.#db.write(TABLE_VERSION, version);
    this.#savedVersion = version;
    const standing = await this.#register({ version, entries: this.#partition.tableEntries });
    this.#acknowledgedVersion = version;
    return standing;
  }
}
