/** The orders and payments of a made-up shop. */

export const SAMPLE_STREAM = "console-samples";

export const DRAFT_EVENT = '{"type": "order", "customer": "u7", "city": "Lisbon", "total": 129.90}';

/** The sample subscribers' filters are narrow, so that most batches can skip most brokers. */
export const SUBSCRIBER_FILTERS = [
  "type = 'order' AND city = 'Osaka'",
  "type = 'payment' AND NOT ok",
  "type = 'order' AND total > 245",
  "city = 'Quito' AND items >= 3",
];

const CITIES = ["Lisbon", "Nairobi", "Osaka", "Quito", "Toronto"];
const METHODS = ["card", "card", "transfer", "wallet"];
const CUSTOMERS = 20;

const upTo = (most: number): number => 1 + Math.floor(Math.random() * most);
const oneOf = (choices: readonly string[]): string | undefined => choices[upTo(choices.length) - 1];

export function sampleEvent(): object {
  const customer = `u${upTo(CUSTOMERS)}`;
  const total = (500 + upTo(24_500)) / 100;
  return Math.random() < 0.6
    ? { type: "order", customer, city: oneOf(CITIES), total, items: upTo(5) }
    : { type: "payment", customer, method: oneOf(METHODS), total, ok: Math.random() < 0.7 };
}
