import type { Random } from "./random.ts";

export const CUSTOMERS = 5000;
export const COUNTRIES = ["US", "DE", "GB", "FR", "JP", "BR", "IN", "CA", "AU", "ES", "SE", "MX"];
export const STATUSES = ["placed", "paid", "packed", "shipped", "delivered", "returned"];
export const TAGS = ["gift", "express", "fragile", "bulk", "first-order", "coupon"];
export const WAREHOUSES = 40;
const FIRST_PLACED_AT = Date.UTC(2026, 0, 1);

/** About 200 bytes of JSON. */
export interface Order {
  readonly id: number;
  readonly placedAt: number;
  readonly customer: string;
  readonly status: string;
  readonly total: number;
  readonly items: number;
  readonly campaign: string;
  readonly shipping: { readonly country: string; readonly warehouse: number };
  readonly tags: readonly string[];
}

export const customerName = (number: number): string => `customer-${number}`;
export const campaignName = (number: number): string => `campaign-${number}`;

/** A shop's orders. `id` and `placedAt` rise; the other fields are drawn afresh for each. */
export class Orders {
  readonly #random: Random;
  #made = 0;

  constructor(random: Random) {
    this.#random = random;
  }

  take(count: number): Order[] {
    return Array.from({ length: count }, () => this.#next());
  }

  #next(): Order {
    const random = this.#random;
    const id = ++this.#made;
    return {
      id,
      placedAt: FIRST_PLACED_AT + 50 * id + random.int(50),
      customer: customerName(random.int(CUSTOMERS)),
      status: random.pick(STATUSES),
      total: random.int(100_000) / 100,
      items: 1 + random.zipf(20),
      campaign: campaignName(2 * random.int(500)),
      shipping: { country: random.pick(COUNTRIES), warehouse: random.int(WAREHOUSES) },
      tags: random.sample(TAGS, random.int(3)),
    };
  }
}
