/** One subscription of each kind, with its right answer worked out in plain code. */

export interface Order {
  /** Also its seq. */
  readonly n: number;
  readonly customer: string;
  readonly price: number;
}

export interface Question {
  readonly request: object;
  /** An update that is made as soon as the subscription is ready. */
  readonly update?: object;
  /** What is compared of each item that the SDK yields. */
  readonly read: (item) => unknown;
  /** `since` has the orders that were published after subscribing, and `all` has every one. */
  readonly answer: (since: Order[], all: Order[]) => unknown[];
}

const WINDOW = 4;

export function ordersAfter(seq: number, count: number): Order[] {
  return Array.from({ length: count }, (_, offset) => {
    const n = seq + offset + 1;
    return { n, customer: `u${n % 3}`, price: (n * 37) % 100 };
  });
}

const read = ({ seq, event }) => ({ seq, event });
const delivered = (event: Order) => ({ seq: event.n, event });

export const LIVE: Question = {
  request: { filter: "price < 60" },
  read,
  answer: (since) => since.filter(({ price }) => price < 60).map(delivered),
};

export const DIRECT: Question = {
  ...LIVE,
  read: ({ event }) => event,
  answer: (since) => since.filter(({ price }) => price < 60),
};

/** For a token that is granted the customer u1. */
export const GRANTED: Question = {
  request: {},
  read,
  answer: (since) => since.filter(({ customer }) => customer === "u1").map(delivered),
};

export const REPLAY: Question = {
  request: { filter: { customer: ["u2"] }, select: ["price"], after: 0 },
  read,
  answer: (_, all) =>
    all
      .filter(({ customer }) => customer === "u2")
      .map(({ n, price }) => ({ seq: n, event: { price } })),
};

export const UPDATED: Question = {
  request: { filter: "price > $least", params: { least: 90 } },
  update: { params: { least: 40 } },
  read,
  answer: (since) => since.filter(({ price }) => price > 40).map(delivered),
};

export const AGGREGATE: Question = {
  request: { aggregate: { window: { count: WINDOW }, values: { total: "SUM(price)" } } },
  read: ({ seq, values }) => ({ seq, values }),
  answer: (since) =>
    Array.from({ length: Math.floor(since.length / WINDOW) }, (_, index) => {
      const window = since.slice(index * WINDOW, (index + 1) * WINDOW);
      const total = window.reduce((sum, { price }) => sum + price, 0);
      return { seq: window.at(-1).n, values: { total } };
    }),
};

/** A customer orders every third time, so some matches are open at any moment. */
export const PATTERN: Question = {
  request: {
    pattern: {
      within: "1h",
      sequence: [
        { as: "first", filter: "price >= 0" },
        { as: "next", filter: "customer = $first.customer" },
      ],
    },
  },
  read: ({ events }) => [events.first.event, events.next.event],
  answer: (since) => since.slice(3).map((next, index) => [since[index], next]),
};
