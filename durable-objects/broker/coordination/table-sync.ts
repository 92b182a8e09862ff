import { isSameJson } from "../../../shared/json.ts";
import { logFailure } from "../../../shared/log.ts";
import { levelOf } from "../../../shared/overlay/load.ts";
import { DEFAULT_SETTINGS, type Settings } from "../../../shared/protocol/settings.ts";
import {
  BLANK_TABLE,
  isSameStamp,
  stampOf,
  type Table,
  type TableStamp,
  tableCap,
} from "../../../shared/routing/table.ts";
import type { StreamPosition } from "../../rpc/stream-rpc.ts";
import type { SavedTable } from "../partition/partition.ts";
import type { BrokerParts } from "../wiring.ts";

export const TABLE = "table";
const ACKNOWLEDGED = "acknowledged";

/** A table that is too wide, or a load that is out of date, costs only time. So changes wait for company. */
const REPORT_AFTER_MS = 500;
const REPORT_RETRIES = 5;
const ATTEMPTS = 3;

/** What the Stream is known to have. */
interface Acknowledged {
  readonly version: number;
  /** Batches after this seq are routed by that version or a later one. */
  readonly from?: number;
  readonly level: number;
  readonly brokers: number;
  readonly settings: Settings;
}

/** Tells the Stream of this broker's filters and load. One call is under way at a time. */
export class TableSync {
  readonly #parts: BrokerParts;
  /** The newest export. It is saved before it is sent, so that no restart can reuse its version. */
  #table: Table;
  #stamp: TableStamp;
  #acknowledged: Acknowledged;
  #current: Promise<unknown> = Promise.resolve();
  #next: Promise<StreamPosition> | undefined;
  #reporting: number | undefined;
  #isNarrowingDue = false;
  /** The partition has moved on to a table whose write was refused, and counts its filters as covered. */
  #isExportUnsaved = false;
  #versionInForce = 0;
  /** Until then, a Worker of a direct stream may hold an older version than the acknowledged one. */
  #leasedUntil = 0;

  constructor(parts: BrokerParts, { version, entries }: Table = BLANK_TABLE) {
    this.#parts = parts;
    this.#table = { version, entries };
    this.#stamp = stampOf(this.#table);
    const saved = parts.db.read<Acknowledged>(ACKNOWLEDGED);
    const settings = { ...DEFAULT_SETTINGS, ...saved?.settings };
    this.#acknowledged = { version: 0, level: 0, brokers: 1, ...saved, settings };
  }

  /** The newest that this broker has heard of. */
  get settings(): Settings {
    return this.#parts.link.overlay?.settings ?? this.#acknowledged.settings;
  }

  /** Every batch that is still to be sent was routed by this version or a later one, or comes whole. */
  get versionInForce(): number {
    const { isDirect, progress } = this.#parts;
    const { version, from = Number.POSITIVE_INFINITY } = this.#acknowledged;
    if (isDirect ? Date.now() >= this.#leasedUntil : progress.cursor >= from)
      this.#versionInForce = version;
    return this.#versionInForce;
  }

  get isLoadReported(): boolean {
    return levelOf(this.#parts.load, this.settings) === this.#acknowledged.level;
  }

  /**
   * Resolves once the Stream has every filter that the partition has now. Each batch after the head
   * in its answer is routed by a table with those filters, or else sent whole.
   */
  checkIn(): Promise<StreamPosition> {
    // A call that is under way left before the caller's filter was added, so it does not count.
    this.#next ??= this.#current.then(() => {
      this.#next = undefined;
      const call = this.#call();
      this.#current = call.catch(() => undefined);
      return call;
    });
    return this.#next;
  }

  /** Checks in after a moment, if there is anything new to tell. */
  reportSoon(failures = 0): void {
    if (this.#reporting !== undefined || !this.#hasNews()) return;
    this.#reporting = setTimeout(
      () => {
        this.#reporting = undefined;
        if (!this.#hasNews()) return;
        this.#isNarrowingDue = true;
        this.checkIn().catch((error) => {
          if (this.#parts.link.hasLeft) return;
          logFailure("Reporting to the stream", error);
          // An idle broker has no other occasion, but must not stay awake for ever either.
          if (failures < REPORT_RETRIES) this.reportSoon(failures + 1);
        });
      },
      REPORT_AFTER_MS * 2 ** failures,
    );
  }

  /** For a broker that has just heard of the settings, and may sleep before its next event. */
  followTableSize(): void {
    if (this.settings.tableChars !== this.#acknowledged.settings.tableChars) this.reportSoon();
  }

  /** Compares the Stream's copy with the table, and returns the table if that should replace it. */
  repair(copy: TableStamp): Table | undefined {
    if (isSameStamp(copy, this.#stamp)) return undefined;
    const { partition } = this.#parts;
    // The Stream, and every Worker, keeps the copy unless it is offered a higher version.
    const mustOutbid = copy.version >= this.#stamp.version;
    if (mustOutbid) partition.advanceVersionPast(copy.version);
    if (mustOutbid || this.#mustWiden()) this.#export();
    return this.#table;
  }

  #hasNews(): boolean {
    const { link, partition } = this.#parts;
    if (link.hasLeft) return false;
    const isUnsent = this.#table.version !== this.#acknowledged.version;
    const canNarrow = partition.canNarrow || partition.hasRoomIn(this.#cap());
    return isUnsent || this.#mustExport() || canNarrow || !this.isLoadReported;
  }

  async #call(): Promise<StreamPosition> {
    const { db, inbox, link } = this.#parts;
    if (this.#isNarrowingDue || this.#mustExport()) this.#export();
    this.#isNarrowingDue = false;
    let table = this.#table.version === this.#acknowledged.version ? undefined : this.#table;
    for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
      const { load } = this.#parts;
      const sent = this.#stamp;
      const standing = await link.register({ load, table });
      inbox.skipAhead(standing);
      if (!isSameStamp(standing.table, sent)) {
        table = this.repair(standing.table);
        continue;
      }
      const { settings, brokers } = standing.overlay;
      const isSame = sent.version === this.#acknowledged.version;
      this.#leasedUntil = Date.now() + standing.leaseMs;
      const acknowledged = {
        version: sent.version,
        from: (isSame ? this.#acknowledged.from : undefined) ?? standing.head,
        level: levelOf(load, settings),
        brokers: brokers.length,
        settings,
      };
      if (!isSameJson(acknowledged, this.#acknowledged)) db.write(ACKNOWLEDGED, acknowledged);
      this.#acknowledged = acknowledged;
      this.reportSoon();
      return standing;
    }
    throw new Error("The stream's copy of the routing table keeps differing");
  }

  #mustWiden(): boolean {
    return this.#isExportUnsaved || this.#parts.partition.mustWiden;
  }

  #mustExport(): boolean {
    return this.#mustWiden() || this.#table.entries.length > this.#cap();
  }

  #cap(): number {
    const brokers = this.#parts.link.overlay?.brokers.length ?? this.#acknowledged.brokers;
    return tableCap(brokers, this.settings.tableChars);
  }

  #export(): void {
    if (this.#parts.link.hasLeft) return;
    const saved: SavedTable = this.#parts.partition.export(this.#cap());
    if (saved.version === this.#table.version) return;
    this.#isExportUnsaved = true;
    this.#parts.db.write(TABLE, saved);
    this.#isExportUnsaved = false;
    this.#table = { version: saved.version, entries: saved.entries };
    this.#stamp = stampOf(this.#table);
  }
}
