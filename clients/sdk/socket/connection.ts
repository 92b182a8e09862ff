import { ServiceClock } from "../clock.ts";
import { isTransient, SluiceError } from "../errors.ts";
import type { Service } from "../service.ts";
import { backoff, onAbort, sleep, within } from "../waiting.ts";
import { Channel } from "./channel.ts";
import { dial } from "./dial.ts";
import { Patience } from "./patience.ts";
import { isJwt, Renewal } from "./renewal.ts";

const DIAL_MS = 20_000;
/** A socket that is lost sooner counts as a failure, so that the delays keep growing. */
const STEADY_MS = 3000;

/** A subscription, as its connection sees it. */
export interface Member {
  attach(channel: Channel): void;
  /** The channel is lost, or could not be had. The next attempt comes after `delayMs`. */
  detach(error: SluiceError, delayMs: number): void;
  /** The relative times that it has sent on this channel were wrong. */
  onClockCorrected(): void;
  fail(error: unknown): void;
  close(): void;
}

/** Keeps a socket to one stream for as long as it has members. */
export class Connection {
  readonly clock = new ServiceClock();
  readonly #patience = new Patience();
  readonly #service: Service;
  readonly #stream: string;
  readonly #members = new Set<Member>();
  #running: AbortController | undefined;
  #channel: Channel | undefined;
  #hasOpened = false;

  constructor(service: Service, stream: string) {
    this.#service = service;
    this.#stream = stream;
  }

  join(member: Member): void {
    this.#members.add(member);
    if (this.#channel) member.attach(this.#channel);
    if (this.#running) return;
    this.#running = new AbortController();
    void this.#run(this.#running.signal);
  }

  leave(member: Member): void {
    this.#members.delete(member);
    // One subscription often makes way for the next, which can have its socket.
    queueMicrotask(() => this.#members.size === 0 && this.#stop());
  }

  close(): void {
    for (const member of this.#members) member.close();
  }

  #stop(): void {
    this.#running?.abort();
    this.#running = undefined;
    this.#channel = undefined;
  }

  async #run(signal: AbortSignal): Promise<void> {
    for (let failures = 0; !signal.aborted; failures++) {
      const error = await this.#serve(signal, () => {
        failures = 0;
      }).catch((cause: unknown) => cause);
      if (signal.aborted) return;
      this.#channel = undefined;
      if (!(error instanceof SluiceError && this.#mayPass(error))) {
        this.#stop();
        for (const member of [...this.#members]) member.fail(error);
        return;
      }
      const delayMs = backoff(failures, error);
      for (const member of [...this.#members]) member.detach(error, delayMs);
      await sleep(delayMs, signal);
    }
  }

  /** Once the URL has proved right, a stranger's answer is a proxy's in an outage. */
  #mayPass(error: SluiceError): boolean {
    return isTransient(error) || (this.#hasOpened && error.code === "unexpected_answer");
  }

  /** One socket's life. Resolves to why it ended. */
  async #serve(signal: AbortSignal, onSteady: () => void): Promise<unknown> {
    const service = this.#service;
    const { socket, token } = await within(DIAL_MS, signal, (attempt) =>
      service.withToken(attempt, async (token) => ({
        socket: await dial(service, this.#stream, token, attempt),
        token,
      })),
    );
    const openedAt = performance.now();
    this.#hasOpened = true;
    const channel = new Channel(socket, service, {
      isPaced: isJwt(token),
      patience: this.#patience,
      onHello: (time) => {
        const hadDrifted = this.clock.set(time);
        if (hadDrifted) for (const member of [...this.#members]) member.onClockCorrected();
        renewal.start();
      },
    });
    const renewal = new Renewal(service, channel, this.clock, token);
    const stopListening = onAbort(signal, () => channel.close());
    if (signal.aborted) return undefined;

    this.#channel = channel;
    for (const member of [...this.#members]) member.attach(channel);
    renewal.start();
    const cause = await channel.closed;
    renewal.stop();
    stopListening();
    if (performance.now() - openedAt >= STEADY_MS) onSteady();
    return cause;
  }
}
