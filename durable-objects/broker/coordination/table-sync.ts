import { isSameJson } from "../../../shared/json.ts";
import type { FailureLog } from "../../../shared/log.ts";
import { type Load, levelOf } from "../../../shared/overlay/load.ts";
import { incarnationOf } from "../../../shared/overlay/overlay.ts";
import { DEFAULT_SETTINGS, type Settings } from "../../../shared/protocol/settings.ts";
import { backoffMs } from "../../../shared/retry.ts";
import {
  isSameStamp,
  stampOf,
  type TableCaps,
  type TableStamp,
  tableCaps,
} from "../../../shared/routing/table.ts";
import { WriteRefused } from "../../../shared/write-refused.ts";
import type { StreamPosition } from "../../rpc/stream-rpc.ts";
import type { Database } from "../../storage/database.ts";
import type { WriteQueue } from "../../storage/write-queue.ts";
import type { BrokerCursor } from "../delivery/broker-cursor.ts";
import type { ReorderBuffer } from "../delivery/reorder-buffer.ts";
import type { Partition } from "../partition/partition.ts";
import type { StreamClient } from "./stream-client.ts";
import { TableUpdates } from "./table-updates.ts";

const ACKNOWLEDGED_KEY = "acknowledged";

/** A table that is too wide, or a load that is out of date, costs only time. So changes are batched. */
const REPORT_AFTER_MS = 500;
/** Narrowing that takes many exports goes on sooner, with events served in between. */
const CONTINUE_AFTER_MS = 20;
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
  readonly db: Pick<Database, "read" | "write" | "transaction">;
  readonly partition: Pick<
    Partition<unknown>,
    "mustExport" | "isMoveDue" | "canNarrow" | "export" | "resend" | "saved" | "textOnlyTable"
  >;
  readonly reorderBuffer: Pick<ReorderBuffer, "skipAhead" | "catchUp">;
  readonly stream: Pick<StreamClient, "overlay" | "hasLeft" | "register">;
  readonly logFailure: FailureLog;
  readonly writes: Pick<WriteQueue, "add">;
  load(): Load;
  /** Moves text filters to cells. It calls `saveTable` before it rewrites their rows. */
  moveToCells(saveTable: () => void): void;
}

/** Tells the Stream of this broker's filters and load. One call is under way at a time. */
export class TableSync {
  readonly #deps: Dependencies;
  readonly #updates: TableUpdates;
  #acknowledged: Acknowledged;
  #current: Promise<unknown> = Promise.resolve();
  #next: Promise<Exchange> | undefined;
  #reporting: number | undefined;
  /** How many reports in a row have failed. */
  #failures = 0;
  /** A visit has named a stamp that may be out of date by now, so the Stream must be asked. */
  #isCopyInDoubt = false;
  #versionInForce = 0;
  /** Until then, a Worker of a direct stream may hold an older version than the acknowledged one. */
  #leasedUntil = 0;

  constructor(deps: Dependencies) {
    this.#deps = deps;
    this.#updates = new TableUpdates(deps.db, deps.partition);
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

  get caps(): TableCaps {
    const brokers = this.#deps.stream.overlay?.brokers.length ?? this.#acknowledged.brokers;
    return tableCaps(brokers, this.settings.tableChars);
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
    this.#reportAfter(REPORT_AFTER_MS);
  }

  /** For a broker that has just heard of the settings, and may sleep before its next event. */
  followTableSize(): void {
    if (this.settings.tableChars !== this.#acknowledged.settings.tableChars) this.reportSoon();
  }

  /** Takes the stamp of the Stream's copy from a visit, and registers soon if that is not this table's. */
  compare(copy: TableStamp): void {
    if (isSameStamp(copy, this.#updates.stamp)) return;
    this.#isCopyInDoubt = true;
    this.reportSoon();
  }

  #reportAfter(ms: number): void {
    if (this.#reporting !== undefined || !(this.#hasNews() || this.#canNarrow())) return;
    const wait =
      this.#failures === 0 ? ms : backoffMs(this.#failures + 1, REPORT_AFTER_MS, LONGEST_RETRY_MS);
    this.#reporting = setTimeout(() => void this.#report(), wait);
  }

  async #report(): Promise<void> {
    this.#reporting = undefined;
    try {
      const { moveToCells, partition, stream, writes } = this.#deps;
      if (partition.isMoveDue && !stream.hasLeft) {
        moveToCells(() => writes.add(() => this.#updates.export()));
      }
      // If this is refused, a call would tell the Stream nothing new.
      if (this.#canNarrow() || this.#mustExport()) this.#updates.export();
      if (this.#canNarrow()) this.#reportAfter(CONTINUE_AFTER_MS);
      if (this.#hasNews()) await this.register();
    } catch (error) {
      this.#deps.logFailure("Reporting to the stream", error);
      // An idle broker has no other occasion, but must not stay awake for ever either.
      if (++this.#failures <= REPORT_RETRIES) this.reportSoon();
    }
  }

  #hasNews(): boolean {
    if (this.#deps.stream.hasLeft) return false;
    const isUnsent = this.#updates.stamp.version !== this.#acknowledged.version;
    return isUnsent || this.#isCopyInDoubt || this.#mustExport() || !this.isLoadReported;
  }

  #canNarrow(): boolean {
    const { partition, stream } = this.#deps;
    return !stream.hasLeft && (partition.canNarrow || partition.isMoveDue);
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
    const { partition, reorderBuffer, stream } = this.#deps;
    const updates = this.#updates;
    let refused: WriteRefused | undefined;
    try {
      if (this.#mustExport()) updates.export();
    } catch (error) {
      if (!(error instanceof WriteRefused)) throw error;
      refused = error;
    }
    this.#isCopyInDoubt = false;
    let knowsCells = true;
    for (let attempt = 0; attempt < TABLE_REPAIR_ATTEMPTS; attempt++) {
      const load = this.#deps.load();
      const sent = updates.stamp;
      const textOnly = updates.isBehind ? undefined : partition.textOnlyTable;
      const position = await stream.register(
        knowsCells ? { load, updates: updates.toSend } : { load, table: textOnly },
      );
      reorderBuffer.skipAhead(position);
      if (refused) return { position, refused };
      const { table: copy } = position;
      knowsCells = position.takesCells ?? false;
      if (isSameStamp(copy, knowsCells || !textOnly ? sent : stampOf(textOnly))) {
        this.#acknowledge(sent.version, load, position);
        return { position, refused };
      }
      // The Stream, and every Worker, keeps the copy unless it is offered a higher version.
      if (knowsCells || copy.version >= sent.version) partition.resend(copy.version);
      if (!stream.hasLeft) updates.export();
    }
    throw new Error("The stream's copy of the routing table keeps differing");
  }

  #acknowledge(version: number, load: Load, position: StreamPosition): void {
    const { settings, brokers } = position.overlay;
    const isSame = version === this.#acknowledged.version;
    this.#leasedUntil = Date.now() + position.leaseMs;
    const acknowledged = {
      version,
      from: (isSame ? this.#acknowledged.from : undefined) ?? position.head,
      level: levelOf(load, settings),
      brokers: brokers.length,
      settings,
      incarnation: incarnationOf(position.overlay),
    };
    if (!isSameJson(acknowledged, this.#acknowledged))
      this.#deps.db.write(ACKNOWLEDGED_KEY, acknowledged);
    this.#acknowledged = acknowledged;
    this.#updates.acknowledge(version);
    this.#failures = 0;
    this.reportSoon();
  }

  #mustExport(): boolean {
    return (
      !this.#deps.stream.hasLeft && (this.#updates.isBehind || this.#deps.partition.mustExport)
    );
  }
}
