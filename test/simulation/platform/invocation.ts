import { Actor } from "./actor.ts";
import { describe } from "./defects.ts";
import { injected } from "./faults.ts";
import type { World } from "./world.ts";

const WAIT_UNTIL_MS = 30_000;

/** One request to a Worker or an entrypoint. It ends with its answer and its `waitUntil`s. */
export class Invocation extends Actor {
  readonly ctx = { waitUntil: (work: Promise<unknown>) => void this.#waitUntil(work), props: {} };
  /** When it ended, if every call that it made was answered, and none with an error. */
  finishedAt: number | undefined;
  readonly #onTurnEnded: () => void;
  #outbox: (() => void)[] = [];
  #extensions = 0;
  #hasAnswered = false;
  #isStreaming = false;

  constructor(world: World, name: string, onTurnEnded: () => void) {
    super(world, name);
    this.#onTurnEnded = onTurnEnded;
  }

  /** Held to the end of the turn, so that a death can let any part of it out. */
  output(send: () => void): void {
    this.#outbox.push(send);
  }

  /** A response that is still being written keeps the invocation alive, with no limit of time. */
  async stream(writing: Promise<void>): Promise<void> {
    this.#isStreaming = true;
    await writing;
    this.#isStreaming = false;
    this.answered();
  }

  answered(): void {
    if (this.#isStreaming) return;
    this.#hasAnswered = true;
    if (this.#extensions > 0) this.world.clock.after(WAIT_UNTIL_MS, () => this.#stop());
  }

  die(): void {
    for (const send of this.#outbox.splice(0)) if (this.world.random.chance(0.5)) send();
    this.#stop();
  }

  protected turnEnded(): void {
    this.#onTurnEnded();
    for (const send of this.#outbox.splice(0)) send();
    if (!this.isAlive || !this.#hasAnswered || this.#extensions > 0) return;
    if (!this.isWaiting && this.errorsSeen.length === 0) this.finishedAt = this.world.clock.now;
    this.#stop();
  }

  #stop(): void {
    this.end(() => injected(`${this.name} died`, "retryable"));
  }

  async #waitUntil(work: Promise<unknown>): Promise<void> {
    this.#extensions++;
    try {
      await work;
    } catch (error) {
      this.world.fail(`A waitUntil of ${this.name} was rejected with ${describe(error)}`);
    }
    this.#extensions--;
  }
}
