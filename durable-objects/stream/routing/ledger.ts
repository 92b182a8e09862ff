import { addTo, type ByRegion, countsOf, type Region } from "../../../shared/overlay/regions.ts";
import { NO_STREAM_COUNTS, type StreamCounters } from "../../rpc/reports.ts";
import type { DirectActivity } from "../../rpc/stream-rpc.ts";
import type { Database } from "../../storage/database.ts";
import type { BatchRouting, Log, Receipt } from "../log/log.ts";

/** The sample of calls by region is halved at this size, so that it follows recent traffic. */
const SAMPLED_CALLS = 10_000;

interface BrokerProgress {
  /** The last seq routed to the broker, and the last that it is known to have applied. */
  routed: number;
  confirmed: number;
}

interface LedgerState {
  through: number;
  accounts: Record<string, BrokerProgress>;
  readonly counters: StreamCounters;
  callers: ByRegion;
  /** The head when sockets were last sent a checkpoint, or last needed none. */
  checkpointed: number;
}

/**
 * Tracks what each broker has yet to confirm, and the stream's counters. An append stores nothing
 * here: the ledger is saved now and then, and after a restart it catches up from the log's newer
 * rows. The newest receipts are saved and caught up in the same way, so they share its row.
 */
export class Ledger {
  /** Those that were saved with the ledger, and those of the log's newer rows. */
  readonly receiptsAtWake: readonly Receipt[];
  readonly #db: Database;
  readonly #state: LedgerState;
  #savedJson: string | undefined;
  #unsavedBatches = 0;

  constructor(db: Database, log: Log) {
    this.#db = db;
    const row = db.read<Partial<LedgerState & { receipts: Receipt[] }>>("ledger");
    const { receipts = [], ...saved } = row ?? {};
    const through = log.oldest - 1;
    const counters = { ...NO_STREAM_COUNTS, ...saved.counters };
    this.#state = { through, accounts: {}, callers: {}, checkpointed: 0, ...saved, counters };
    this.#savedJson = this.#jsonWith(receipts);
    for (const batch of log.routedAfter(this.#state.through)) {
      this.record(batch.last, batch);
      if (batch.receipt) receipts.push(batch.receipt);
    }
    this.receiptsAtWake = receipts;
  }

  get counters(): StreamCounters {
    return this.#state.counters;
  }

  get callers(): ByRegion {
    return this.#state.callers;
  }

  get checkpointed(): number {
    return this.#state.checkpointed;
  }

  set checkpointed(seq: number) {
    this.#state.checkpointed = seq;
  }

  /** How many rows of the log a restart would read. */
  get unsavedBatches(): number {
    return this.#unsavedBatches;
  }

  /** The brokers that have not confirmed all that was routed to them. */
  get unconfirmed(): string[] {
    const accounts = Object.entries(this.#state.accounts);
    return accounts.filter(([, { routed, confirmed }]) => confirmed < routed).map(([id]) => id);
  }

  /** No broker needs any event up to this seq again. */
  get settled(): number {
    const cursors = this.unconfirmed.map((id) => this.confirmedBy(id));
    return Math.min(this.#state.through, ...cursors);
  }

  lastRoutedTo(broker: string): number {
    return this.#state.accounts[broker]?.routed ?? 0;
  }

  /** The broker needs no event up to this seq. */
  confirmedBy(broker: string): number {
    return this.#state.accounts[broker]?.confirmed ?? 0;
  }

  record(last: number, { targets, skipped }: BatchRouting): void {
    const { accounts, counters, through } = this.#state;
    for (const broker of targets) {
      accounts[broker] ??= { routed: 0, confirmed: 0 };
      const progress = accounts[broker];
      // A broker that had confirmed everything needs nothing from before this batch.
      if (progress.confirmed >= progress.routed) progress.confirmed = through;
      progress.routed = last;
    }
    this.#state.through = last;
    this.#unsavedBatches++;
    counters.published += last - through;
    counters.brokerCalls += targets.length;
    counters.brokersSkipped += skipped;
  }

  confirm(broker: string, cursor: number): void {
    const progress = this.#state.accounts[broker];
    if (progress) progress.confirmed = Math.max(progress.confirmed, cursor);
  }

  /** A direct stream's events never come here, so Workers report them. */
  countActivity(activity: DirectActivity): void {
    for (const name of ["published", "brokerCalls", "brokersSkipped"] as const) {
      this.#state.counters[name] += activity[name];
    }
    this.countCaller(activity.region);
  }

  countCaller(region: Region | undefined): void {
    const { callers } = this.#state;
    if (region) addTo(callers, region, 1);
    if (!region || (callers[region] ?? 0) < SAMPLED_CALLS) return;
    for (const [other, count] of countsOf(callers)) addTo(callers, other, -Math.ceil(count / 2));
  }

  /** Saves the ledger if it has changed, without the brokers that have left. */
  save(brokers: readonly string[], receipts: readonly Receipt[]): void {
    for (const broker of Object.keys(this.#state.accounts)) {
      if (!brokers.includes(broker)) delete this.#state.accounts[broker];
    }
    const json = this.#jsonWith(receipts);
    if (json === this.#savedJson) return;
    this.#db.upsert("state", ["ledger", json]);
    this.#db.afterCommit(() => {
      this.#savedJson = json;
      this.#unsavedBatches = 0;
    });
  }

  clear(): void {
    this.#db.delete("ledger");
    this.#db.afterCommit(() => {
      Object.assign(this.#state, { accounts: {}, callers: {} });
      Object.assign(this.#state.counters, NO_STREAM_COUNTS);
      this.#savedJson = undefined;
    });
  }

  #jsonWith(receipts: readonly Receipt[]): string {
    return JSON.stringify({ ...this.#state, receipts });
  }
}
