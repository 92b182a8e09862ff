import { Actor, type Outcome } from "./actor.ts";
import { clone } from "./clone.ts";
import { injected } from "./faults.ts";
import type { World } from "./world.ts";

interface Version {
  readonly time: number;
  /** Undefined where the key was deleted. */
  readonly value: string | undefined;
  readonly metadata?: unknown;
}

const USUAL_LAG_MS = 60_000;
const WORST_LAG_MS = 300_000;
const WRITE_INTERVAL_MS = 1000;

/** A KV namespace. A read sees some moment in the past, and a key takes one write a second. */
export class Kv {
  readonly #world: World;
  readonly #versions = new Map<string, Version[]>();

  constructor(world: World) {
    this.#world = world;
  }

  /** The value that reads will see in the end. */
  latest(key: string): string | undefined {
    return this.#versions.get(key)?.at(-1)?.value;
  }

  async get(key: string, options?: string | { type?: string }): Promise<unknown> {
    const value = await this.#read(key, () => this.#visible(key)?.value);
    if (value === undefined) return null;
    const type = typeof options === "string" ? options : options?.type;
    return type === "json" ? JSON.parse(value) : value;
  }

  list({ prefix = "" } = {}): Promise<object> {
    return this.#read(prefix, () => {
      const names = [...this.#versions.keys()].filter((key) => key.startsWith(prefix)).sort();
      const keys = names.flatMap((name) => {
        const version = this.#visible(name);
        return version?.value === undefined ? [] : [{ name, metadata: version.metadata }];
      });
      return { keys, list_complete: true };
    });
  }

  put(key: string, value: string, options?: { metadata?: unknown }): Promise<void> {
    return this.#write(key, value, clone(options?.metadata));
  }

  delete(key: string): Promise<void> {
    return this.#write(key, undefined);
  }

  #visible(key: string): Version | undefined {
    const world = this.#world;
    const versions = this.#versions.get(key) ?? [];
    const usualLag = world.random.pick([0, 1000, USUAL_LAG_MS]);
    const lag = world.strikes("KV minutes stale", key) ? WORST_LAG_MS : usualLag;
    const moment = world.clock.now - world.random.int(0, lag);
    // A lag longer than the key's life would nearly always be a miss, and so test little.
    const oldest = world.random.chance(0.8) ? versions[0] : undefined;
    const version = versions.findLast(({ time }) => time <= moment) ?? oldest;
    if (version !== versions.at(-1)) world.note("old value read from KV", key);
    return version;
  }

  #read<T>(key: string, look: () => T): Promise<T> {
    return this.#operate<T>(key, () =>
      this.#world.strikes("KV read failed", key)
        ? { error: injected("KV GET failed: 500") }
        : { value: look() },
    );
  }

  #write(key: string, value: string | undefined, metadata?: unknown): Promise<void> {
    const world = this.#world;
    return this.#operate(key, (): Outcome<undefined> => {
      if (world.refuses("KV write", key)) {
        return { error: injected("KV put() limit exceeded for the day") };
      }
      const versions = this.#versions.get(key) ?? [];
      if (world.clock.now - (versions.at(-1)?.time ?? 0) < WRITE_INTERVAL_MS) {
        world.note("KV write rate-limited", key);
        return { error: injected("KV PUT failed: 429 Too Many Requests") };
      }
      const hasFailed = world.strikes("KV write failed", key);
      // A write that reports failure may still have been made.
      if (!hasFailed || world.random.chance(0.3)) {
        this.#versions.set(key, [...versions, { time: world.clock.now, value, metadata }]);
        world.trace?.(`KV ${key} = ${value}`);
      }
      return hasFailed ? { error: injected("KV PUT failed: 500") } : { value: undefined };
    });
  }

  #operate<T>(key: string, operation: () => Outcome<T>): Promise<T> {
    const world = this.#world;
    const { clock, random } = world;
    return Actor.current.request((reply) => {
      const delay = world.strikes("call delayed", key) ? random.int(0, 3000) : 0;
      clock.after(world.latency() + delay, () => {
        const outcome = operation();
        clock.after(world.latency(), () => reply(outcome));
      });
    });
  }
}
