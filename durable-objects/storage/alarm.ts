/** The platform refuses times that are centuries away. Ringing early does no harm. */
const FURTHEST_MS = 365 * 86_400_000;

/** The object's one alarm. Setting it writes a row, so it is only ever moved earlier. */
export class Alarm {
  readonly #storage: DurableObjectStorage;
  /** Undefined until this instance has set it, or knows of it. */
  #due: number | undefined;

  constructor(storage: DurableObjectStorage) {
    this.#storage = storage;
  }

  /** Is committed together with the writes around it. */
  ringBy(time: number): void {
    if (this.#due !== undefined && this.#due <= time) return;
    this.#due = Math.ceil(Math.min(time, Date.now() + FURTHEST_MS));
    void this.#storage.setAlarm(this.#due);
  }

  /** An earlier instance has set it for about this time. */
  assume(time: number): void {
    this.#due = time;
  }

  cancel(): void {
    this.#due = undefined;
    void this.#storage.deleteAlarm();
  }

  rang(): void {
    this.#due = undefined;
  }
}
