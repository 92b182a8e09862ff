import { waitAtMost } from "../../../shared/concurrency.ts";
import type { FailureLog } from "../../../shared/log.ts";
import { exists, type Overlay, overlayKey } from "../../../shared/overlay/overlay.ts";
import { backoffMs } from "../../../shared/retry.ts";
import type { Database } from "../../storage/database.ts";

/** A caller waits this long for a write to KV, which then goes on without it. */
const WRITE_WAIT_MS = 1000;
const FIRST_RETRY_MS = 2000;
const LONGEST_RETRY_MS = 3_600_000;
const BACKOFF = "publish-backoff";
/** How long a write to KV may still be in flight after the instance that made it was reset. */
const LATE_WRITE_MS = 5000;

/** Stored, or a Stream that is evicted between its alarms would begin the wait anew at each. */
const TRUSTED_FROM = "publish-trusted-from";

interface Backoff {
  readonly failures: number;
  readonly retryAt: number;
}

/** Keeps the overlay's copy in KV, where Workers find it and streams are listed. */
export class OverlayPublisher {
  readonly #db: Database;
  readonly #kv: KVNamespace;
  readonly #stream: string;
  readonly #overlay: () => Overlay;
  readonly #logFailure: FailureLog;
  /** A write that starts before this may be overtaken by an older one, so it is made again. */
  readonly #trustedFrom: number;
  #publishedEpoch: number;
  /** The backoff is stored, since the Stream is evicted during the longer waits. */
  #backoff: Backoff | undefined;
  #writing: Promise<void> = Promise.resolve();

  constructor(
    db: Database,
    kv: KVNamespace,
    stream: string,
    overlay: () => Overlay,
    logFailure: FailureLog,
  ) {
    this.#db = db;
    this.#kv = kv;
    this.#stream = stream;
    this.#overlay = overlay;
    this.#logFailure = logFailure;
    this.#publishedEpoch = db.read<number>("published-epoch") ?? 0;
    this.#backoff = this.isCurrent ? undefined : db.read<Backoff>(BACKOFF);
    const saved = this.isCurrent
      ? undefined
      : db.read<{ epoch: number; time: number }>(TRUSTED_FROM);
    const time = saved?.epoch === overlay().epoch ? saved.time : Date.now() + LATE_WRITE_MS;
    this.#trustedFrom = this.isCurrent ? 0 : time;
  }

  get isCurrent(): boolean {
    return this.#publishedEpoch === this.#overlay().epoch;
  }

  /** When KV should next be written, if it is out of date. */
  get nextWrite(): number | undefined {
    return this.isCurrent ? undefined : (this.#backoff?.retryAt ?? 0);
  }

  /** Brings KV up to date, unless a write has failed and it is too early for the retry. */
  async publishIfDue(now = Date.now()): Promise<void> {
    if (this.nextWrite !== undefined && this.nextWrite <= now) await this.publish(now);
  }

  /**
   * Brings KV up to date. Writes go one at a time, so that an old epoch cannot land last, and those
   * that wait are served by one write. KV takes a write a second, so a failure is left to the alarm.
   */
  async publish(now = Date.now()): Promise<void> {
    if (this.isCurrent) return;
    this.#writing = this.#writing.then(() => this.#write(now));
    await waitAtMost(WRITE_WAIT_MS, this.#writing);
  }

  async #write(now: number): Promise<void> {
    if (this.isCurrent) return;
    const overlay = this.#overlay();
    const key = overlayKey(this.#stream);
    const isTrusted = Date.now() >= this.#trustedFrom;
    try {
      await (exists(overlay) ? this.#kv.put(key, JSON.stringify(overlay)) : this.#kv.delete(key));
      if (isTrusted) {
        this.#db.write("published-epoch", overlay.epoch);
        this.#publishedEpoch = overlay.epoch;
        if (this.#trustedFrom > 0) this.#db.delete(TRUSTED_FROM);
      } else this.#db.write(TRUSTED_FROM, { epoch: overlay.epoch, time: this.#trustedFrom });
      if (this.#backoff) this.#setBackoff(undefined);
    } catch (error) {
      this.#logFailure("Publishing the overlay", error);
      // A burst of changes, which KV refuses for their rate, counts as one failure.
      if (now < (this.#backoff?.retryAt ?? 0)) return;
      const failures = (this.#backoff?.failures ?? 0) + 1;
      // The first retry is the alarm's next run.
      const wait = failures === 1 ? 0 : backoffMs(failures, FIRST_RETRY_MS, LONGEST_RETRY_MS);
      this.#setBackoff({ failures, retryAt: Date.now() + wait });
    }
  }

  #setBackoff(backoff: Backoff | undefined): void {
    this.#backoff = backoff;
    try {
      if (backoff) this.#db.write(BACKOFF, backoff);
      else this.#db.delete(BACKOFF);
    } catch (error) {
      this.#logFailure("Saving when to publish the overlay", error);
    }
  }
}
