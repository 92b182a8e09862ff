import { flushAll, type Receiver } from "../receiver.ts";
import type { BrokerCursor } from "./broker-cursor.ts";
import type { DeliveryRate } from "./delivery-rate.ts";
import type { Written } from "./dispatch.ts";

/** Frames for fewer receivers than this are sent sooner than a timer fires. */
const RECEIVERS_WORTH_WAITING = 8;
const MAX_BYTES_HELD = 4 * 1024 * 1024;

interface Dependencies {
  readonly cursor: Pick<BrokerCursor, "counters" | "saveSoon">;
  readonly rate: Pick<DeliveryRate, "add" | "addCall">;
}

/**
 * Decides when live messages go out. A frame costs far more than a message in it, so those for many
 * sockets wait until the calls that are already queued have run, whose messages then share their frames.
 * The timer also keeps the broker from hibernating with a cursor that is ahead of its sockets.
 */
export class Outbox {
  readonly #deps: Dependencies;
  readonly #held = new Set<Receiver>();
  #bytes = 0;
  #timer: number | undefined;

  constructor(deps: Dependencies) {
    this.#deps = deps;
  }

  /** Takes what one batch has written, even if that is nothing. */
  take({ receivers, bytes }: Written): void {
    this.#deps.rate.addCall(receivers.size);
    for (const receiver of receivers) this.#held.add(receiver);
    this.#bytes += bytes;
    if (this.#held.size < RECEIVERS_WORTH_WAITING || this.#bytes >= MAX_BYTES_HELD) this.#flush();
    else this.#timer ??= setTimeout(() => this.#flush(), 0);
  }

  #flush(): void {
    const { cursor, rate } = this.#deps;
    if (this.#timer !== undefined) clearTimeout(this.#timer);
    this.#timer = undefined;
    const messages = flushAll(this.#held);
    rate.add(messages, this.#held.size);
    cursor.counters.delivered += messages;
    if (messages > 0) cursor.saveSoon();
    this.#held.clear();
    this.#bytes = 0;
  }
}
