import { type Connection, flushEvents } from "../connections/connection.ts";
import type { BrokerParts } from "../wiring.ts";
import type { Written } from "./dispatch.ts";

/** Frames for fewer sockets than this are sent sooner than a timer fires. */
const SOCKETS_WORTH_WAITING = 8;
const MOST_BYTES_HELD = 4 * 1024 * 1024;

/**
 * Decides when live messages go out. A frame costs far more than a message in it, so those for many
 * sockets wait until the calls that are already queued have run, whose messages then share their frames.
 * The timer also keeps the broker from hibernating with a cursor that is ahead of its sockets.
 */
export class Outbox {
  readonly #parts: BrokerParts;
  readonly #held = new Set<Connection>();
  #bytes = 0;
  #timer: number | undefined;

  constructor(parts: BrokerParts) {
    this.#parts = parts;
  }

  take({ connections, bytes }: Written): void {
    for (const connection of connections) this.#held.add(connection);
    this.#bytes += bytes;
    if (this.#held.size < SOCKETS_WORTH_WAITING || this.#bytes >= MOST_BYTES_HELD) this.#flush();
    else this.#timer ??= setTimeout(() => this.#flush(), 0);
  }

  #flush(): void {
    const { meter, progress } = this.#parts;
    if (this.#timer !== undefined) clearTimeout(this.#timer);
    this.#timer = undefined;
    const messages = flushEvents(this.#held);
    meter.add(messages, this.#held.size);
    progress.counters.delivered += messages;
    if (messages > 0) progress.saveSoon();
    this.#held.clear();
    this.#bytes = 0;
  }
}
