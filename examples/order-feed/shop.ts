/** The shop's server. Only it holds the secret. */
import { SignJWT } from "jose";
import { Sluice } from "../../clients/sdk/index.ts";

export interface Order {
  readonly customer: string;
  readonly order: number;
  readonly status: "paid" | "shipped" | "delivered";
}

export class Shop {
  readonly #sluice: Sluice;
  readonly #key: Uint8Array;

  constructor(url: URL, secret: string) {
    this.#sluice = new Sluice({ url, token: secret });
    this.#key = new TextEncoder().encode(secret);
  }

  /** All customers' orders go to one stream. */
  async record(order: Order): Promise<void> {
    await this.#sluice.stream<Order>("orders").publish(order);
  }

  /** For a customer who has signed in. In a JSON pattern, the id is a value whatever it holds. */
  tokenFor(customer: string): Promise<string> {
    return new SignJWT({ grants: [{ stream: "orders", subscribe: { customer: [customer] } }] })
      .setProtectedHeader({ alg: "HS256" })
      .setSubject(customer)
      .setExpirationTime("10m")
      .sign(this.#key);
  }
}
