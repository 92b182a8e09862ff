import { waitAtMost } from "../../shared/concurrency.ts";
import { logFailure } from "../../shared/log.ts";
import { exists, type Overlay, overlayKey } from "../../shared/overlay/overlay.ts";
import type { Database } from "../storage/database.ts";

const PATIENCE_MS = 1000;
/** How long a write of an instance that was reset may still be on its way. */
const STRAY_WRITE_MS = 5000;

/** Keeps the overlay's copy in KV, where Workers find it and streams are listed. */
export class Directory {
  readonly #db: Database;
  readonly #kv: KVNamespace;
  readonly #stream: string;
  readonly #overlay: () => Overlay;
  /** A write that starts before this may be overtaken by an older one, so it is made again. */
  readonly #trustedFrom: number;
  #publishedEpoch: number;
  #writing: Promise<void> = Promise.resolve();

  constructor(db: Database, kv: KVNamespace, stream: string, overlay: () => Overlay) {
    this.#db = db;
    this.#kv = kv;
    this.#stream = stream;
    this.#overlay = overlay;
    this.#publishedEpoch = db.read<number>("published-epoch") ?? 0;
    this.#trustedFrom = this.isCurrent ? 0 : Date.now() + STRAY_WRITE_MS;
  }

  get isCurrent(): boolean {
    return this.#publishedEpoch === this.#overlay().epoch;
  }

  /**
   * Brings KV up to date. Writes go one at a time, so that an old epoch cannot land last, and those
   * that wait are served by one write. KV takes a write a second, so a failure is left to the alarm.
   */
  async publish(): Promise<void> {
    if (this.isCurrent) return;
    this.#writing = this.#writing.then(() => this.#write());
    await waitAtMost(PATIENCE_MS, this.#writing);
  }

  async #write(): Promise<void> {
    if (this.isCurrent) return;
    const overlay = this.#overlay();
    const key = overlayKey(this.#stream);
    const isTrusted = Date.now() >= this.#trustedFrom;
    try {
      await (exists(overlay) ? this.#kv.put(key, JSON.stringify(overlay)) : this.#kv.delete(key));
      if (!isTrusted) return;
      this.#db.write("published-epoch", overlay.epoch);
      this.#publishedEpoch = overlay.epoch;
    } catch (error) {
      logFailure("Publishing the overlay", error, { stream: this.#stream });
    }
  }
}
