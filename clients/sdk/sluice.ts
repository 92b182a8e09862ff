import { Service } from "./service.ts";
import { type OpenStream, openStream, type Stream } from "./stream.ts";
import type { SluiceOptions } from "./types.ts";

/**
 * A client of one Sluice service. It connects only when it has something to do.
 *
 * @example
 * const quotes = new Sluice({ url, token }).stream<Quote>("quotes");
 * await quotes.publish({ symbol: "ACME", price: 19.5 });
 */
export class Sluice {
  readonly #service: Service;
  readonly #streams = new Map<string, OpenStream>();
  #isClosed = false;

  constructor(options: SluiceOptions) {
    this.#service = new Service(options);
  }

  /** The same name gives the same stream, whose subscriptions share one socket. */
  stream<T extends object = Record<string, unknown>>(name: string): Stream<T> {
    const open = this.#streams.get(name) ?? openStream(this.#service, name, () => this.#isClosed);
    this.#streams.set(name, open);
    return open.stream as Stream<T>;
  }

  /** Closes every subscription at once. Resolves when the publishes under way have their outcomes. */
  async close(): Promise<void> {
    this.#isClosed = true;
    await Promise.all([...this.#streams.values()].map(({ close }) => close()));
  }
}
