import { logFailure } from "../../shared/log.ts";
import type { Standing } from "../../shared/routing/calls.ts";
import type { Table } from "../../shared/routing/table.ts";
import type { Database } from "../storage/database.ts";
import type { Partition } from "./partition.ts";

/** A table that is too wide costs only time, so removals wait for company. */
const NARROW_AFTER_MS = 500;

export const TABLE_VERSION = "table-version";

type Registered = Pick<Partition<unknown>, "version" | "size" | "tableEntries">;
type Acknowledged = Pick<Registered, "version" | "size">;

/** Tells the Stream which filters this broker has. One call is under way at a time. */
export class Registrar {
  readonly #db: Database;
  readonly #partition: Registered;
  readonly #register: (table?: Table) => Promise<Standing | undefined>;
  #savedVersion: number;
  #acknowledgedVersion: number;
  #current: Promise<unknown> = Promise.resolve();
  #next: Promise<Standing | undefined> | undefined;
  #narrowing: number | undefined;

  constructor(
    db: Database,
    partition: Registered,
    register: (table?: Table) => Promise<Standing | undefined>,
  ) {
    this.#db = db;
    this.#partition = partition;
    this.#register = register;
    this.#savedVersion = partition.version;
    this.#acknowledgedVersion = partition.version;
  }

  /**
   * Call once the stored subscriptions are loaded. The Stream had each of their filters, so a table
   * of the same size is the same table. Any other means that a removal was never reported.
   */
  resume(): void {
    const { version, size } = this.#db.read<Acknowledged>("acknowledged") ?? {
      version: 0,
      size: 0,
    };
    const partition = this.#partition;
    if (version !== partition.version || size !== partition.size) partition.version++;
    this.narrowSoon();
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
    if (this.#partition.version === this.#acknowledgedVersion) return;
    this.#narrowing ??= setTimeout(() => {
      this.checkIn().catch((error) => logFailure("Narrowing the routing table", error));
    }, NARROW_AFTER_MS);
  }

  async #call(): Promise<Standing | undefined> {
    clearTimeout(this.#narrowing ?? null);
    this.#narrowing = undefined;
    const { version, size } = this.#partition;
    if (version === this.#acknowledgedVersion) return this.#register();
    // Saved first, so that no restart can send other entries under the same version.
    if (version !== this.#savedVersion) this.#db.write(TABLE_VERSION, version);
    this.#savedVersion = version;
    const standing = await this.#register({ version, entries: this.#partition.tableEntries });
    this.#db.write("acknowledged", { version, size } satisfies Acknowledged);
    this.#acknowledgedVersion = version;
    return standing;
  }
}
