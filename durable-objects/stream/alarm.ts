/** The object's one alarm. Setting it writes a row, so it is only ever moved earlier. */
export class Alarm {
  readonly #storage: DurableObjectStorage;
  /** Undefined until this instance has set it. */
  #due: number | undefined;

  constructor(storage: DurableObjectStorage) {
    this.#storage = storage;
  }

  /** Is committed together with the writes around it. */
  ringBy(time: number): void {
    if (this.#due !== undefined && this.#due <= time) return;
    this.#due = time;
    void this.#storage.setAlarm(time);
  }

  rang(): void {
    this.#due = undefined;
  }
}
