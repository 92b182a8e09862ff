import { AsyncLocalStorage } from "node:async_hooks";
import { cancel, type Task } from "./clock.ts";
import type { World } from "./world.ts";

export type Outcome<T = unknown> = { readonly value: T } | { readonly error: unknown };
export type Reply<T = unknown> = (outcome: Outcome<T>) => void;

const running = new AsyncLocalStorage<Actor>();

/**
 * One life of some product code: an instance of an object, or a Worker's invocation. Every timer
 * and call belongs to one. Once it has ended none of them completes, so its code never runs again.
 */
export abstract class Actor {
  readonly world: World;
  readonly name: string;
  isAlive = true;
  /** The errors that its calls have ended with. */
  readonly errorsSeen: unknown[] = [];
  readonly #timers = new Map<number, Task>();
  readonly #unanswered = new Set<Reply<never>>();
  readonly #cleanUps: (() => void)[] = [];
  #lastTimer = 0;
  #waits = 0;
  #isInTurn = false;

  constructor(world: World, name: string) {
    this.world = world;
    this.name = name;
  }

  static get current(): Actor {
    const actor = running.getStore();
    if (!actor) throw new Error("Time, chance and calls are not available in global scope");
    return actor;
  }

  /** Lets a message leave, now or later. One that is still held when the actor ends is lost. */
  abstract output(send: () => void): void;

  /** The code has run as far as it can, and is at an await or done. */
  protected abstract turnEnded(): void;

  /** What it still has under way, if anything. */
  get busyWith(): string | undefined {
    if (this.#timers.size > 0) return "a timer";
    if (this.#unanswered.size > 0) return "an event";
    return this.isWaiting ? "a call" : undefined;
  }

  protected get isWaiting(): boolean {
    return this.#waits > 0;
  }

  run(code: () => void): void {
    if (!this.isAlive) return;
    this.#beginTurn();
    running.run(this, code);
  }

  /** Runs an event's handler. `reply` is called once, with an error if the actor ends first. */
  handle<T>(handler: () => T | Promise<T>, reply: Reply<T>): void {
    const answer: Reply<T> = (outcome) => reply(outcome);
    this.#unanswered.add(answer);
    this.run(async () => {
      let outcome: Outcome<T>;
      try {
        outcome = { value: await handler() };
      } catch (error) {
        outcome = { error };
      }
      this.#beginTurn();
      this.output(() => this.#unanswered.delete(answer) && answer(outcome));
    });
  }

  /** Sends something out, and waits for its outcome. */
  request<T>(send: (reply: Reply<T>) => void): Promise<T> {
    this.#waits++;
    this.#beginTurn();
    return new Promise((resolve, reject) => {
      const reply: Reply<T> = (outcome) =>
        this.run(() => {
          this.#waits--;
          if ("value" in outcome) return resolve(outcome.value);
          this.errorsSeen.push(outcome.error);
          reject(outcome.error);
        });
      this.output(() => send(reply));
    });
  }

  setTimeout(callback: () => void, ms: number): number {
    const id = ++this.#lastTimer;
    const fire = (): void => {
      this.#timers.delete(id);
      this.world.woke(this.name);
      this.run(callback);
    };
    if (this.isAlive) this.#timers.set(id, this.world.clock.after(ms, fire));
    return id;
  }

  clearTimeout(id: number): void {
    cancel(this.#timers.get(id));
    this.#timers.delete(id);
  }

  /** For what the platform closes when the actor ends, such as a socket that it holds. */
  onEnd(cleanUp: () => void): void {
    this.#cleanUps.push(cleanUp);
  }

  /** `cause` makes the error for each event that goes unanswered. */
  end(cause: () => Error): void {
    this.isAlive = false;
    for (const id of this.#timers.keys()) this.clearTimeout(id);
    for (const cleanUp of this.#cleanUps.splice(0)) cleanUp();
    const unanswered = [...this.#unanswered];
    this.#unanswered.clear();
    for (const answer of unanswered) answer({ error: cause() });
  }

  #beginTurn(): void {
    if (this.#isInTurn) return;
    this.#isInTurn = true;
    this.world.clock.afterTask(() => {
      this.#isInTurn = false;
      if (this.isAlive) this.turnEnded();
    });
  }
}
