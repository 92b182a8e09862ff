import type { Database } from "../storage/database.ts";
import type { Log, Routed } from "./log.ts";

interface Account {
  /** The last seq routed to the broker, and the last that it is known to have applied. */
  routed: number;
  confirmed: number;
}

interface Checkpoint {
  through: number;
  readonly accounts: Record<string, Account>;
  readonly counters: { brokerCalls: number; brokersSkipped: number };
}

/**
 * What each broker is owed. An append writes nothing here: the ledger is saved now and then, and
 * after a restart it is brought up to date from the log's newer rows.
 */
export class Ledger {
  readonly #db: Database;
  readonly #state: Checkpoint;

  constructor(db: Database, log: Log) {
    this.#db = db;
    this.#state = db.read<Checkpoint>("ledger") ?? {
      through: 0,
      accounts: {},
      counters: { brokerCalls: 0, brokersSkipped: 0 },
    };
    for (const routed of log.routedAfter(this.#state.through)) this.record(routed);
  }

  get counters(): Readonly<Checkpoint["counters"]> {
    return this.#state.counters;
  }

  /** The brokers that have not confirmed all that was routed to them. */
  get unconfirmed(): string[] {
    const accounts = Object.entries(this.#state.accounts);
    return accounts.filter(([, { routed, confirmed }]) => confirmed < routed).map(([id]) => id);
  }

  /** No broker needs any event up to this seq again. */
  get settled(): number {
    const cursors = this.unconfirmed.map((id) => this.#account(id).confirmed);
    return Math.min(this.#state.through, ...cursors);
  }

  lastRoutedTo(broker: string): number {
    return this.#state.accounts[broker]?.routed ?? 0;
  }

  record({ last, targets, skipped }: Routed): void {
    for (const broker of targets) {
      const account = this.#account(broker);
      // A broker that was owed nothing needs nothing from before this batch.
      if (account.confirmed >= account.routed) account.confirmed = this.#state.through;
      account.routed = last;
    }
    this.#state.through = last;
    this.#state.counters.brokerCalls += targets.length;
    this.#state.counters.brokersSkipped += skipped;
  }

  confirm(broker: string, cursor: number): void {
    const account = this.#account(broker);
    account.confirmed = Math.max(account.confirmed, cursor);
  }

  /** Also closes the accounts of brokers that are no longer members. */
  save(members: readonly string[]): void {
    for (const broker of Object.keys(this.#state.accounts)) {
      if (!members.includes(broker)) delete this.#state.accounts[broker];
    }
    this.#db.write("ledger", this.#state);
  }

  #account(broker: string): Account {
    this.#state.accounts[broker] ??= { routed: 0, confirmed: 0 };
    return this.#state.accounts[broker];
  }
}
