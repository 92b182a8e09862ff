import { cancel, type Task } from "./clock.ts";
import type { StorageWrite } from "./faults.ts";
import { Sql } from "./sql.ts";
import type { World } from "./world.ts";

/** Compared by identity: setting the same time again makes another alarm. */
export interface AlarmEntry {
  readonly time: number;
}

interface Commit {
  readonly savepoint: string;
  readonly alarmBefore: AlarmEntry | undefined;
  /** Output that waits for this commit. */
  readonly held: (() => void)[];
  readonly confirmation: Task;
}

/**
 * An object's storage, with its output gate. The writes of one turn form a commit, which takes some
 * milliseconds to be confirmed. Until then a crash may undo it, and no later output leaves.
 */
export class Disk {
  readonly sql = new Sql(() => {
    this.admit("SQL write");
    this.#beginWrite();
  });
  /** Throws if a write is refused. */
  readonly admit: (write: StorageWrite) => void;
  readonly #world: World;
  readonly #onConfirmed: () => void;
  #unconfirmed: Commit[] = [];
  #alarm: AlarmEntry | undefined;
  #isCommitOpen = false;
  #commits = 0;

  constructor(world: World, admit: Disk["admit"], onConfirmed: () => void) {
    this.admit = admit;
    this.#world = world;
    this.#onConfirmed = onConfirmed;
  }

  get isConfirmed(): boolean {
    return this.#unconfirmed.length === 0;
  }

  get alarm(): AlarmEntry | undefined {
    return this.#alarm;
  }

  get confirmedAlarm(): AlarmEntry | undefined {
    return this.isConfirmed ? this.#alarm : this.#unconfirmed[0]!.alarmBefore;
  }

  setAlarm(time: number | undefined): void {
    this.#beginWrite();
    this.#alarm = time === undefined ? undefined : { time };
  }

  transaction<T>(work: () => T): T {
    this.#beginWrite();
    this.sql.db.exec("SAVEPOINT work");
    try {
      return work();
    } catch (error) {
      this.sql.db.exec("ROLLBACK TO work");
      throw error;
    } finally {
      this.sql.db.exec("RELEASE work");
    }
  }

  deleteAll(): void {
    this.setAlarm(undefined);
    for (const table of this.sql.tables) this.sql.db.exec(`DROP TABLE "${table}"`);
  }

  gate(send: () => void): void {
    const newest = this.#unconfirmed.at(-1);
    if (newest) newest.held.push(send);
    else send();
  }

  /** Later writes go into another commit. */
  endCommit(): void {
    this.#isCommitOpen = false;
  }

  /** Of the unconfirmed commits, any number of the oldest survive. Their output never does. */
  crash(): void {
    this.endCommit();
    if (this.isConfirmed) return;
    const firstLost = this.#unconfirmed[this.#world.random.int(0, this.#unconfirmed.length)];
    if (firstLost) {
      this.sql.db.exec(`ROLLBACK TO ${firstLost.savepoint}`);
      this.#alarm = firstLost.alarmBefore;
    }
    this.#world.note(firstLost ? "unconfirmed write lost" : "unconfirmed write kept");
    for (const { confirmation } of this.#unconfirmed) cancel(confirmation);
    this.#unconfirmed = [];
    this.sql.db.exec("COMMIT");
  }

  #beginWrite(): void {
    if (this.#isCommitOpen) return;
    const { clock, random } = this.#world;
    const savepoint = `commit${++this.#commits}`;
    this.sql.db.exec(`${this.isConfirmed ? "BEGIN;" : ""} SAVEPOINT ${savepoint}`);
    const confirmation = clock.after(random.int(1, 25), () => this.#confirmThrough(commit));
    const commit: Commit = { savepoint, alarmBefore: this.#alarm, held: [], confirmation };
    this.#unconfirmed.push(commit);
    this.#isCommitOpen = true;
    clock.afterTask(() => this.endCommit());
  }

  #confirmThrough(commit: Commit): void {
    const confirmed = this.#unconfirmed.splice(0, this.#unconfirmed.indexOf(commit) + 1);
    if (this.isConfirmed) this.sql.db.exec("COMMIT");
    for (const { confirmation, held } of confirmed) {
      cancel(confirmation);
      for (const send of held) send();
    }
    this.#onConfirmed();
  }
}
