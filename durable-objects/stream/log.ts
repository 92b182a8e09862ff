import { utf8Length } from "../../shared/json.ts";
import { parseDuration } from "../../shared/protocol/duration.ts";
import type { Settings } from "../../shared/protocol/settings.ts";
import type { Batch, LogPage } from "../../shared/routing/calls.ts";
import type { Database } from "../storage/database.ts";

/** A row stays under 1 MB even if every character takes three bytes. Any one event fits. */
const ROW_CHARS = 320 * 1024;
const PAGE_CHARS = 1024 * 1024;
const PAGE_ROWS = 1000;
const TRIMMED_ROWS = 10_000;

type End = { head: number; time: number; bytes: number };

export interface Routed {
  readonly last: number;
  readonly targets: readonly string[];
  readonly skipped: number;
}

/** The stream's events in order. Writing a row is the dearest thing here, so a row is a batch. */
export class Log {
  readonly #db: Database;
  #end: End;

  constructor(db: Database) {
    this.#db = db;
    const [newest] = db.sql.exec<End>(
      "SELECT last AS head, time, bytes_after AS bytes FROM log ORDER BY last DESC LIMIT 1",
    );
    this.#end = newest ?? db.read<End>("log-end") ?? { head: 0, time: 0, bytes: 0 };
  }

  get head(): number {
    return this.#end.head;
  }

  /** The oldest row that is still retained. */
  get oldest(): { first: number; time: number; bytes_before: number } | undefined {
    const query = "SELECT first, time, bytes_before FROM log ORDER BY last LIMIT 1";
    return this.#db.sql.exec<NonNullable<Log["oldest"]>>(query).toArray()[0];
  }

  append(
    events: string,
    targets: readonly string[],
    skipped: number,
  ): { first: number; last: number; time: number } {
    const first = this.head + 1;
    const time = Math.max(Date.now(), this.#end.time);
    const rows = splitAtLines(events);
    this.#end = this.#db.transaction(() => {
      let end = this.#end;
      for (const [i, text] of rows.entries()) {
        const next = {
          head: end.head + countLines(text),
          time,
          bytes: end.bytes + utf8Length(text),
        };
        this.#db.sql.exec(
          "INSERT INTO log VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
          ...[next.head, end.head + 1, time, end.bytes, next.bytes, JSON.stringify(targets)],
          ...[i === rows.length - 1 ? skipped : null, text],
        );
        end = next;
      }
      return end;
    });
    return { first, last: this.head, time };
  }

  /** Where the batches after a seq were routed. */
  *routedAfter(seq: number): Generator<Routed> {
    const rows = this.#db.sql.exec<{ last: number; targets: string; skipped: number }>(
      "SELECT last, targets, skipped FROM log WHERE last > ? AND skipped IS NOT NULL ORDER BY last",
      seq,
    );
    for (const row of rows) yield { ...row, targets: JSON.parse(row.targets) };
  }

  /** The start of what was routed to a broker in `(after, upTo]`. The work per page is bounded. */
  page(broker: string, after: number, upTo: number): LogPage {
    type Row = { last: number; first: number; time: number; events: string | null };
    const rows = this.#db.sql.exec<Row>(
      `SELECT last, first, time, iif(instr(targets, ?), events, NULL) AS events
       FROM log WHERE last > ? AND last <= ? ORDER BY last`,
      ...[JSON.stringify(broker), after, upTo],
    );
    const batches: Batch[] = [];
    let chars = 0;
    let count = 0;
    for (const { last, first, time, events } of rows) {
      if (events !== null) batches.push({ first, time, events });
      chars += events?.length ?? 0;
      if (chars >= PAGE_CHARS || ++count === PAGE_ROWS) return { after, through: last, batches };
    }
    return { after, through: upTo, batches };
  }

  /** Deletes rows that retention has let go, up to a seq. A backlog takes several calls. */
  trim({ age, bytes }: Settings["retention"], upTo: number): void {
    const rows = this.#db.sql.exec<{ last: number; time: number; bytes_before: number }>(
      "SELECT last, time, bytes_before FROM log WHERE last <= ? ORDER BY last LIMIT ?",
      ...[upTo, TRIMMED_ROWS],
    );
    const oldestTime = Date.now() - parseDuration(age);
    let through = 0;
    for (const row of rows) {
      if (row.time > oldestTime && this.#end.bytes - row.bytes_before <= bytes) break;
      through = row.last;
    }
    if (through === 0) return;
    if (through === this.head) this.#db.write("log-end", this.#end);
    this.#db.sql.exec("DELETE FROM log WHERE last <= ?", through);
  }

  /** When `trim` next has work. Age is let run 1% over, so that a long log is not woken per row. */
  nextTrim({ age, bytes }: Settings["retention"]): number | undefined {
    const { oldest } = this;
    if (!oldest) return undefined;
    if (this.#end.bytes - oldest.bytes_before > bytes) return Date.now();
    return oldest.time + Math.ceil(parseDuration(age) * 1.01);
  }
}

function splitAtLines(text: string): string[] {
  const parts: string[] = [];
  let start = 0;
  while (text.length - start > ROW_CHARS) {
    const end = text.lastIndexOf("\n", start + ROW_CHARS);
    if (end <= start) throw new Error("An event is larger than a row of the log");
    parts.push(text.slice(start, end));
    start = end + 1;
  }
  return [...parts, text.slice(start)];
}

function countLines(text: string): number {
  let lines = 1;
  for (let at = text.indexOf("\n"); at >= 0; at = text.indexOf("\n", at + 1)) lines++;
  return lines;
}
