import { logFailure } from "../../shared/log.ts";
import { type Overlay, overlayKey } from "../../shared/overlay/overlay.ts";
import type { Database } from "../storage/database.ts";

/** The stream's overlay, and its copy in KV. */
export class Membership {
  readonly #db: Database;
  readonly #kv: KVNamespace;
  readonly #stream: string;
  #overlay: Overlay;
  #publishedEpoch: number;
  #publishing: Promise<void> = Promise.resolve();

  /** `initial` is stored if there is no overlay yet. */
  constructor(db: Database, kv: KVNamespace, stream: string, initial: Overlay) {
    this.#db = db;
    this.#kv = kv;
    this.#stream = stream;
    this.#publishedEpoch = db.read<number>("published-epoch") ?? 0;
    const stored = db.read<Overlay>("overlay");
    this.#overlay = stored ?? initial;
    if (!stored) this.advance(initial);
  }

  get overlay(): Overlay {
    return this.#overlay;
  }

  get brokers(): string[] {
    return this.#overlay.brokers.map(({ id }) => id);
  }

  get isPublished(): boolean {
    return this.#publishedEpoch === this.#overlay.epoch;
  }

  advance(next: Overlay): void {
    this.#db.write("overlay", next);
    this.#overlay = next;
  }

  /**
   * Brings KV up to date. Writes go one at a time, so that an old epoch cannot land last, and those
   * that wait are served by one write. KV takes a write a second, so a failure is left to the alarm.
   */
  publish(): Promise<void> {
    this.#publishing = this.#publishing.then(async () => {
      if (this.isPublished) return;
      const overlay = this.#overlay;
      try {
        await this.#kv.put(overlayKey(this.#stream), JSON.stringify(overlay));
        this.#db.write("published-epoch", overlay.epoch);
        this.#publishedEpoch = overlay.epoch;
      } catch (error) {
        logFailure("Publishing the overlay", error, { stream: this.#stream });
      }
    });
    return this.#publishing;
  }
}
