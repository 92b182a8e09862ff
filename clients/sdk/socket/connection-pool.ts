import type { Service } from "../service.ts";
import { Connection } from "./connection.ts";
import type { Destination } from "./dial.ts";

/**
 * A stream's connections. Every subscription starts on the first. Those that a broker has no room for
 * share a spare one, which the service places on another broker, and the rest are left undisturbed.
 */
export class ConnectionPool {
  readonly first: Connection;
  readonly #create: () => Connection;
  #spare: Connection;
  /** The connections that were once the spare one, and may still have subscriptions. */
  #former: Connection[] = [];

  constructor(service: Service, destination: Destination) {
    this.#create = () => new Connection(service, destination);
    this.first = this.#create();
    this.#spare = this.first;
  }

  /** Returns the connection to try after this one has refused a subscription. */
  after(refusing: Connection): Connection {
    if (refusing === this.#spare) {
      this.#former = [...this.#former.filter(({ isIdle }) => !isIdle), refusing];
      this.#spare = this.#create();
    }
    return this.#spare;
  }

  close(): void {
    for (const connection of [this.first, ...this.#former, this.#spare]) connection.close();
  }
}
