import { LIMITS } from "../../shared/limits.ts";

/** A broker that has been quiet for this long has hibernated, which nothing reports. */
const HIBERNATED_AFTER_MS = 15_000;
const SWEEP_EVERY_MS = 1000;
/** However full the isolate is, a broker may have this much unread, so that it goes on delivering. */
const LEAST_UNREAD_BYTES = 1024 * 1024;

interface BrokerMemory {
  subscriptionBytes: number;
  unreadBytes: number;
  seenAt: number;
}

/** By the name of the broker's object, so that a new instance replaces the one that was evicted. */
const brokers = new Map<string, BrokerMemory>();
const total = { subscriptionBytes: 0, unreadBytes: 0 };
let sweptAt = 0;

/**
 * What one broker may hold, by its own limits and beside the other brokers in its isolate. Cloudflare
 * may run several objects in one isolate, and resets them all if together they pass its memory limit.
 */
export class MemoryBudget {
  readonly #name: string;
  readonly #own: BrokerMemory = { subscriptionBytes: 0, unreadBytes: 0, seenAt: 0 };

  constructor(name: string) {
    this.#name = name;
    this.#markAwake();
  }

  /** An estimate, on the high side. */
  get subscriptionBytes(): number {
    return this.#own.subscriptionBytes;
  }

  get isBrokerFull(): boolean {
    return this.#own.subscriptionBytes > LIMITS.subscriptionBytesPerBroker;
  }

  get isIsolateFull(): boolean {
    this.#markAwake();
    return total.subscriptionBytes > LIMITS.subscriptionBytesPerIsolate;
  }

  /** How much the broker's clients may leave unread. */
  get unreadLimit(): number {
    const own = this.#own;
    const subscriptions = Math.min(total.subscriptionBytes, LIMITS.subscriptionBytesPerIsolate);
    const leftInIsolate =
      LIMITS.bytesPerIsolate - subscriptions - (total.unreadBytes - own.unreadBytes);
    return Math.min(
      LIMITS.unreadBytesPerBroker,
      LIMITS.bytesPerBroker - own.subscriptionBytes,
      Math.max(LEAST_UNREAD_BYTES, leftInIsolate),
    );
  }

  addSubscriptionBytes(bytes: number): void {
    this.#add("subscriptionBytes", bytes);
  }

  /** Call at least for each batch, since that also shows that the broker is awake. */
  setUnreadBytes(bytes: number): void {
    this.#markAwake();
    this.#add("unreadBytes", bytes - this.#own.unreadBytes);
  }

  #add(kind: keyof typeof total, bytes: number): void {
    this.#own[kind] += bytes;
    if (brokers.get(this.#name) === this.#own) total[kind] += bytes;
  }

  #markAwake(): void {
    const own = this.#own;
    const now = Date.now();
    own.seenAt = now;
    if (brokers.get(this.#name) !== own) {
      forget(this.#name);
      brokers.set(this.#name, own);
      total.subscriptionBytes += own.subscriptionBytes;
      total.unreadBytes += own.unreadBytes;
    }
    if (Math.abs(now - sweptAt) < SWEEP_EVERY_MS) return;
    sweptAt = now;
    for (const [name, { seenAt }] of brokers) {
      if (Math.abs(now - seenAt) > HIBERNATED_AFTER_MS) forget(name);
    }
  }
}

function forget(name: string): void {
  const memory = brokers.get(name);
  if (!memory) return;
  total.subscriptionBytes -= memory.subscriptionBytes;
  total.unreadBytes -= memory.unreadBytes;
  brokers.delete(name);
}
