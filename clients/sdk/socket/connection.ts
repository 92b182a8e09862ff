import { ServiceClock } from "../clock.ts";
import { isTransient, SluiceError } from "../errors.ts";
import type { Service } from "../service.ts";
import { backoff, onAbort, sleep, withTimeout } from "../waiting.ts";
import { AdaptiveTimeout } from "./adaptive-timeout.ts";
import { Channel } from "./channel.ts";
import { type Destination, dial } from "./dial.ts";
import { isJwt, TokenRenewal } from "./token-renewal.ts";

const DIAL_TIMEOUT_MS = 20_000;
/** A socket that is lost sooner counts as a failure, so that the delays keep growing. */
const STABLE_AFTER_MS = 3000;

/** A subscription, as its connection sees it. */
export interface ConnectionListener {
  attach(channel: Channel): void;
  /** The socket was lost, or could not be opened. The next attempt comes after `delayMs`. */
  detach(error: SluiceError, delayMs: number): void;
  /** The clock had drifted, so the relative times sent on this socket were wrong. */
  onClockCorrected(): void;
  fail(error: unknown): void;
  close(): void;
}

/** Keeps a socket to one stream open, reconnecting, for as long as it has subscribers. */
export class Connection {
  readonly clock = new ServiceClock();
  /** Whether the service has accepted a subscription on this connection. */
  hasAccepted = false;
  readonly #timeout = new AdaptiveTimeout();
  readonly #service: Service;
  readonly #destination: Destination;
  readonly #subscribers = new Set<ConnectionListener>();
  #running: AbortController | undefined;
  #channel: Channel | undefined;
  #hasOpened = false;

  constructor(service: Service, destination: Destination) {
    this.#service = service;
    this.#destination = destination;
  }

  get isIdle(): boolean {
    return this.#subscribers.size === 0;
  }

  /** If the connection is not running yet, it waits `delayMs` before it opens a socket. */
  add(subscriber: ConnectionListener, delayMs = 0): void {
    this.#subscribers.add(subscriber);
    if (this.#channel) subscriber.attach(this.#channel);
    if (this.#running) return;
    this.#running = new AbortController();
    void this.#run(this.#running.signal, delayMs);
  }

  remove(subscriber: ConnectionListener): void {
    this.#subscribers.delete(subscriber);
    // The check waits a microtask, so that a subscription which replaces this one keeps the socket.
    queueMicrotask(() => this.isIdle && this.#stop());
  }

  close(): void {
    for (const subscriber of this.#subscribers) subscriber.close();
  }

  #stop(): void {
    this.#running?.abort();
    this.#running = undefined;
    this.#channel = undefined;
  }

  async #run(signal: AbortSignal, firstDelayMs: number): Promise<void> {
    if (firstDelayMs > 0) await sleep(firstDelayMs, signal);
    for (let failures = 0; !signal.aborted; failures++) {
      const error = await this.#useSocket(signal, () => {
        failures = 0;
      }).catch((cause: unknown) => cause);
      if (signal.aborted) return;
      this.#channel = undefined;
      if (!(error instanceof SluiceError && this.#isRetryable(error))) {
        this.#stop();
        for (const subscriber of [...this.#subscribers]) subscriber.fail(error);
        return;
      }
      const delayMs = backoff(failures, error);
      for (const subscriber of [...this.#subscribers]) subscriber.detach(error, delayMs);
      await sleep(delayMs, signal);
    }
  }

  /** Once the URL has worked, an answer that is not Sluice's comes from a proxy during an outage. */
  #isRetryable(error: SluiceError): boolean {
    return isTransient(error) || (this.#hasOpened && error.code === "unexpected_answer");
  }

  /** Opens one socket and uses it until it closes. Resolves to the reason. */
  async #useSocket(signal: AbortSignal, onStable: () => void): Promise<unknown> {
    const service = this.#service;
    const { socket, token } = await withTimeout(DIAL_TIMEOUT_MS, signal, (attempt) =>
      service.withToken(attempt, async (token) => ({
        socket: await dial(service, this.#destination, token, attempt),
        token,
      })),
    );
    const openedAt = performance.now();
    this.#hasOpened = true;
    const channel = new Channel(socket, service, {
      isRateLimited: isJwt(token),
      timeout: this.#timeout,
      onHello: (time) => {
        const hadDrifted = this.clock.set(time);
        if (hadDrifted)
          for (const subscriber of [...this.#subscribers]) subscriber.onClockCorrected();
        renewal.start();
      },
    });
    const renewal = new TokenRenewal(service, channel, this.clock, token);
    const stopListening = onAbort(signal, () => channel.close());
    if (signal.aborted) return undefined;

    this.#channel = channel;
    for (const subscriber of [...this.#subscribers]) subscriber.attach(channel);
    renewal.start();
    const cause = await channel.closed;
    renewal.stop();
    stopListening();
    if (performance.now() - openedAt >= STABLE_AFTER_MS) onStable();
    return cause;
  }
}
