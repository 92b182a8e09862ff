import { type BrokerCounters, NO_BROKER_COUNTS } from "../../rpc/reports.ts";
import type { Database } from "../../storage/database.ts";
import type { WriteQueue } from "../../storage/write-queue.ts";

/** Well inside the ten idle seconds after which a broker hibernates. */
const BUSY_SAVE_AFTER_MS = 1000;
/** Time awake is billed, so a broker that was quiet waits only for its frames to leave. */
const LONE_SAVE_AFTER_MS = 5;
/** Notes are lost with their sockets, and the counters should not go back far then. */
const NOTES_PER_ROW = 32;

interface Progress {
  readonly cursor: number;
  readonly counters: Partial<BrokerCounters>;
  /** Rises with each save, wherever that goes. */
  readonly version?: number;
}

interface Note {
  readonly version: number;
  readonly text: string;
}

/** A place that costs nothing, and lasts while any of the sockets that are open now does. */
interface Notes {
  read(): Note | undefined;
  /** Returns whether it was kept. */
  write(note: Note): boolean;
}

/**
 * The broker's cursor and counters. A delivery writes no row: it starts a timer, and the timer keeps
 * the broker from hibernating until it has saved. Any other loss of memory also closes the sockets,
 * so a socket never meets a cursor that is behind what it was sent.
 *
 * A busy broker saves to a row once a second. After a lone delivery that row would be most of the bill,
 * so the broker leaves a note with its sockets instead.
 */
export class BrokerCursor {
  readonly counters: BrokerCounters;
  readonly #writes: WriteQueue;
  readonly #notes: Notes;
  readonly #writeRow: () => void;
  readonly #writeAlongside: () => void;
  #seq: number;
  #version: number;
  #rowVersion: number;
  #savedAt = Number.NEGATIVE_INFINITY;
  #timer: number | undefined;
  #isLone = false;
  #isStopped = false;

  constructor(
    db: Database,
    writes: WriteQueue,
    notes: Notes,
    saveAlongside: (cursor: number) => void,
  ) {
    const row = db.read<Progress>("progress");
    const note = notes.read();
    this.#rowVersion = row?.version ?? 0;
    const saved: Progress | undefined =
      note && note.version > this.#rowVersion ? JSON.parse(note.text) : row;
    this.#version = saved?.version ?? 0;
    this.#seq = saved?.cursor ?? 0;
    this.counters = { ...NO_BROKER_COUNTS, ...saved?.counters };
    this.#writes = writes;
    this.#notes = notes;
    this.#writeRow = () => {
      db.write("progress", this.#progress());
      this.#rowVersion = this.#version;
    };
    this.#writeAlongside = () => saveAlongside(this.#seq);
  }

  /** Every event up to this seq has been sent to the live subscriptions that want it. */
  get seq(): number {
    return this.#seq;
  }

  advanceTo(seq: number): void {
    if (seq <= this.#seq) return;
    this.#seq = seq;
    this.saveSoon();
  }

  saveSoon(): void {
    if (this.#isStopped || this.#timer !== undefined) return;
    this.#isLone = Date.now() - this.#savedAt >= BUSY_SAVE_AFTER_MS;
    const wait = this.#isLone ? LONE_SAVE_AFTER_MS : BUSY_SAVE_AFTER_MS;
    this.#timer = setTimeout(() => this.save(), wait);
  }

  save(): void {
    if (this.#timer === undefined) return;
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#savedAt = Date.now();
    const version = ++this.#version;
    const isNoted =
      this.#isLone &&
      version - this.#rowVersion < NOTES_PER_ROW &&
      this.#notes.write({ version, text: JSON.stringify(this.#progress()) });
    if (!isNoted) this.#writes.add(this.#writeRow);
    this.#writes.add(this.#writeAlongside);
  }

  /**
   * Moves what only the notes have into the row. Call it when a socket comes, since that has no note, when
   * the last one goes, and before the counters are shown.
   */
  storeNotes(): void {
    if (this.#version > this.#rowVersion) this.#writes.add(this.#writeRow);
  }

  /**
   * Call with the note of a socket that has closed. A broker that is woken by that does not find the socket
   * among its own, and if it was the last, no other has the counters. Nobody needs its cursor.
   */
  recoverCounters(note: Note | undefined): void {
    if (!note || note.version <= this.#version) return;
    Object.assign(this.counters, (JSON.parse(note.text) as Progress).counters);
    this.#version = note.version;
    this.storeNotes();
  }

  /** The storage is about to be deleted. */
  stop(): void {
    clearTimeout(this.#timer ?? null);
    this.#timer = undefined;
    this.#isStopped = true;
  }

  #progress(): Progress {
    return { cursor: this.#seq, counters: this.counters, version: this.#version };
  }
}
