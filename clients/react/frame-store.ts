/** React Native has frames. A test runner or a server may not. */
const nextFrame = (run: () => void): unknown =>
  typeof requestAnimationFrame === "function" ? requestAnimationFrame(run) : setTimeout(run, 16);

/** A value for `useSyncExternalStore` that changes at most once a frame, however often its source does. */
export class FrameStore<Snapshot> {
  readonly #read: () => Snapshot;
  readonly #listeners = new Set<() => void>();
  readonly #initial: Snapshot;
  #snapshot: Snapshot;
  #isScheduled = false;

  constructor(read: () => Snapshot) {
    this.#read = read;
    this.#initial = read();
    this.#snapshot = this.#initial;
  }

  readonly subscribe = (listener: () => void): (() => void) => {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  };

  readonly getSnapshot = (): Snapshot => this.#snapshot;

  /** A part of the page that hydrates late must still see what the server saw. */
  readonly getServerSnapshot = (): Snapshot => this.#initial;

  /** Call when what `read` gives has changed. */
  invalidate(): void {
    if (this.#isScheduled) return;
    this.#isScheduled = true;
    nextFrame(() => {
      this.#isScheduled = false;
      this.#snapshot = this.#read();
      for (const listener of this.#listeners) listener();
    });
  }
}
