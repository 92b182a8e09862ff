/** Subscriptions that fit the sample events. The first of each kind is its starting text. */
import type { QueryKind } from "../query.ts";

export interface Example {
  readonly name: string;
  readonly filter: string;
  readonly definition?: string;
}

export const EXAMPLES: Readonly<Record<QueryKind, readonly [Example, ...Example[]]>> = {
  filter: [
    { name: "Large orders", filter: "type = 'order' AND total > 100" },
    { name: "Failed payments", filter: "type = 'payment' AND NOT ok" },
    { name: "Costly items", filter: "city IN ('Lisbon', 'Osaka') AND total / items > 40" },
    { name: "As JSON", filter: '{"type": ["order"], "total": [{"numeric": ["<", 50]}]}' },
  ],
  aggregate: [
    {
      name: "Orders by city",
      filter: "type = 'order'",
      definition: `{
  "window": {"time": "5s"},
  "groupBy": ["city"],
  "values": {"orders": "COUNT(*)", "items": "SUM(items)", "largest": "MAX(total)"}
}`,
    },
    {
      name: "Moving average",
      filter: "type = 'order'",
      definition: `{
  "window": {"count": 10, "slide": 1},
  "values": {"meanItems": "AVG(items)"},
  "having": "meanItems > 2.5"
}`,
    },
  ],
  pattern: [
    {
      name: "Failed, then paid",
      filter: "",
      definition: `{
  "within": "1m",
  "sequence": [
    {"as": "failed", "filter": "type = 'payment' AND NOT ok"},
    {"as": "paid", "filter": "type = 'payment' AND ok AND customer = $failed.customer"}
  ]
}`,
    },
    {
      name: "In two cities",
      filter: "",
      definition: `{
  "within": "20s",
  "sequence": [
    {"as": "first", "filter": "type = 'order' AND total > 150"},
    {"as": "second", "filter": "customer = $first.customer AND city != $first.city"}
  ]
}`,
    },
  ],
};
