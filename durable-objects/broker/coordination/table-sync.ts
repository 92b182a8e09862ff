import { isSameJson } from "../../../shared/json.ts";
import type { FailureLog } from "../../../shared/log.ts";
import { type Load, levelOf } from "../../../shared/overlay/load.ts";
import { incarnationOf } from "../../../shared/overlay/overlay.ts";
import { DEFAULT_SETTINGS, type Settings } from "../../../shared/protocol/settings.ts";
import { backoffMs } from "../../../shared/retry.ts";
import {
  BLANK_TABLE,
  isSameStamp,
  stampOf,
  type Table,
  type TableStamp,
  tableCap,
} from "../../../shared/routing/table.ts";
import { WriteRefused } from "../../../shared/write-refused.ts";
import type { StreamPosition } from "../../rpc/stream-rpc.ts";
import type { Database } from "../../storage/database.ts";
import type { BrokerCursor } from "../delivery/broker-cursor.ts";
import type { ReorderBuffer } from "../delivery/reorder-buffer.ts";
import type { Partition, SavedTable } from "../partition/partition.ts";
import type { StreamClient } from "./stream-client.ts";

export const TABLE_KEY = "table";
const ACKNOWLEDGED_KEY = "acknowledged";

/** A table that is too wide, or a load that is out of date, costs only time. So changes are batched. */
const REPORT_AFTER_MS = 500;
const REPORT_RETRIES = 5;
const LONGEST_RETRY_MS = 16_000;
const TABLE_REPAIR_ATTEMPTS = 3;

/** What the Stream is known to have. */
interface Acknowledged {
  readonly version: number;
  /** Batches after this seq are routed by that version or a later one. */
  readonly from?: number;
  readonly level: number;
  readonly brokers: number;
  readonly settings: Settings;
  readonly incarnation?: string;
}

interface Exchange {
  readonly position: StreamPosition;
  /** The new table could not be saved, so the Stream has only the one before. */
  readonly refused: WriteRefused | undefined;
}

interface Dependencies {
  readonly cursor: Pick<BrokerCursor, "seq">;
  readonly db: Pick<Database, "read" | "write">;
  readonly partition: Pick<
    Partition<unknown>,
    "mustWiden" | "canNarrow" | "canUseLargerCap" | "export" | "advanceVersionPast"
  >;
  readonly reorderBuffer: Pick<ReorderBuffer, "skipAhead" | "catchUp">;
  readonly stream: Pick<StreamClient, "overlay" | "hasLeft" | "register">;
  readonly logFailure: FailureLog;
  load(): Load;
}

/** Tells the Stream of this broker's filters and load. One call is under way at a time. */
export class TableSync {
  readonly #deps: Dependencies;
  /** The newest export. It is saved before it is sent, so that no restart can reuse its version. */
  #table: Table;
  #stamp: TableStamp;
  #acknowledged: Acknowledged;
  #current: Promise<unknown> = Promise.resolve();
  #next: Promise<Exchange> | undefined;
  #reporting: number | undefined;
  /** How many reports in a row have failed. */
  #failures = 0;
  #isNarrowingDue = false;
  /** The partition has moved on to a table whose write was refused, and counts its filters as covered. */
  #isExportUnsaved = false;
  #versionInForce = 0;
  /** Until then, a Worker of a direct stream may hold an older version than the acknowledged one. */
  #leasedUntil = 0;

  constructor(deps: Dependencies, { version, entries }: Table = BLANK_TABLE) {
    this.#deps = deps;
    this.#table = { version, entries };
    this.#stamp = stampOf(this.#table);
    const saved = deps.db.read<Acknowledged>(ACKNOWLEDGED_KEY);
    const settings = { ...DEFAULT_SETTINGS, ...saved?.settings };
    this.#acknowledged = { version: 0, level: 0, brokers: 1, ...saved, settings };
  }

  /** The newest settings that this broker has heard of. */
  get settings(): Settings {
    return this.#deps.stream.overlay?.settings ?? this.#acknowledged.settings;
  }

  /** The stream's incarnation when the broker last registered. */
  get incarnation(): string | undefined {
    return this.#acknowledged.incarnation;
  }

  get isDirect(): boolean {
    return this.settings.delivery === "direct";
  }

  /** Every batch that is still to be sent was routed by this version or a later one, or comes whole. */
  get versionInForce(): number {
    const { version, from = Number.POSITIVE_INFINITY } = this.#acknowledged;
    const isInForce = this.isDirect
      ? Date.now() >= this.#leasedUntil
      : this.#deps.cursor.seq >= from;
    if (isInForce) this.#versionInForce = version;
    return this.#versionInForce;
  }

  get isLoadReported(): boolean {
    return levelOf(this.#deps.load(), this.settings) === this.#acknowledged.level;
  }

  /**
   * Resolves once the Stream has every filter that the partition has now. Each batch after the head
   * in its answer is routed by a table with those filters, or else sent whole.
   */
  async register(): Promise<StreamPosition> {
    const { position, refused } = await this.#nextExchange();
    if (refused) throw refused;
    return position;
  }

  /** Resolves once the live subscriptions have had every event up to the stream's head. */
  async catchUp(): Promise<StreamPosition> {
    const { position } = await this.#nextExchange();
    await this.#deps.reorderBuffer.catchUp(position);
    return position;
  }

  /** Registers after a moment, if there is anything new to tell. */
  reportSoon(): void {
    if (this.#reporting !== undefined || !this.#hasNews()) return;
    const wait = backoffMs(this.#failures + 1, REPORT_AFTER_MS, LONGEST_RETRY_MS);
    this.#reporting = setTimeout(() => this.#report(), wait);
  }

  /** For a broker that has just heard of the settings, and may sleep before its next event. */
  followTableSize(): void {
    if (this.settings.tableChars !== this.#acknowledged.settings.tableChars) this.reportSoon();
  }

  /** Compares the Stream's copy with the table, and returns the table if that should replace it. */
  repair(copy: TableStamp): Table | undefined {
    if (isSameStamp(copy, this.#stamp)) return undefined;
    const { partition } = this.#deps;
    // The Stream, and every Worker, keeps the copy unless it is offered a higher version.
    const mustAdvance = copy.version >= this.#stamp.version;
    if (mustAdvance) partition.advanceVersionPast(copy.version);
    if (mustAdvance || this.#mustWiden()) this.#export();
    return this.#table;
  }

  #report(): void {
    this.#reporting = undefined;
    if (!this.#hasNews()) return;
    this.#isNarrowingDue = true;
    this.register().catch((error) => {
      this.#deps.logFailure("Reporting to the stream", error);
      // An idle broker has no other occasion, but must not stay awake for ever either.
      if (++this.#failures <= REPORT_RETRIES) this.reportSoon();
    });
  }

  #hasNews(): boolean {
    const { stream, partition } = this.#deps;
    if (stream.hasLeft) return false;
    const isUnsent = this.#table.version !== this.#acknowledged.version;
    const canNarrow = partition.canNarrow || partition.canUseLargerCap(this.#cap());
    return isUnsent || this.#mustExport() || canNarrow || !this.isLoadReported;
  }

  #nextExchange(): Promise<Exchange> {
    // A call that is under way left before the caller's filter was added, so it does not count.
    this.#next ??= this.#current.then(() => {
      this.#next = undefined;
      const exchange = this.#exchange();
      this.#current = exchange.catch(() => undefined);
      return exchange;
    });
    return this.#next;
  }

  async #exchange(): Promise<Exchange> {
    const { db, reorderBuffer, stream } = this.#deps;
    let refused: WriteRefused | undefined;
    try {
      if (this.#isNarrowingDue || this.#mustExport()) this.#export();
    } catch (error) {
      if (!(error instanceof WriteRefused)) throw error;
      refused = error;
    }
    this.#isNarrowingDue = false;
    let table = this.#table.version === this.#acknowledged.version ? undefined : this.#table;
    for (let attempt = 0; attempt < TABLE_REPAIR_ATTEMPTS; attempt++) {
      const load = this.#deps.load();
      const sent = this.#stamp;
      const position = await stream.register({ load, table });
      reorderBuffer.skipAhead(position);
      if (!isSameStamp(position.table, sent)) {
        table = this.repair(position.table);
        continue;
      }
      if (refused) return { position, refused };
      const { settings, brokers } = position.overlay;
      const isSame = sent.version === this.#acknowledged.version;
      this.#leasedUntil = Date.now() + position.leaseMs;
      const acknowledged = {
        version: sent.version,
        from: (isSame ? this.#acknowledged.from : undefined) ?? position.head,
        level: levelOf(load, settings),
        brokers: brokers.length,
        settings,
        incarnation: incarnationOf(position.overlay),
      };
      if (!isSameJson(acknowledged, this.#acknowledged)) db.write(ACKNOWLEDGED_KEY, acknowledged);
      this.#acknowledged = acknowledged;
      this.#failures = 0;
      this.reportSoon();
      return { position, refused };
    }
    throw new Error("The stream's copy of the routing table keeps differing");
  }

  #mustWiden(): boolean {
    return this.#isExportUnsaved || this.#deps.partition.mustWiden;
  }

  #mustExport(): boolean {
    return this.#mustWiden() || this.#table.entries.length > this.#cap();
  }

  #cap(): number {
    const brokers = this.#deps.stream.overlay?.brokers.length ?? this.#acknowledged.brokers;
    return tableCap(brokers, this.settings.tableChars);
  }

  #export(): void {
    if (this.#deps.stream.hasLeft) return;
    const saved: SavedTable = this.#deps.partition.export(this.#cap());
    if (saved.version === this.#table.version) return;
    this.#isExportUnsaved = true;
    this.#deps.db.write(TABLE_KEY, saved);
    this.#isExportUnsaved = false;
    this.#table = { version: saved.version, entries: saved.entries };
    this.#stamp = stampOf(this.#table);
  }
}
