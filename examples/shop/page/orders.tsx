import type { ReactElement } from "react";
import { useEvents, useStatus } from "sluice-pubsub/react";
import { type Order, PRICES } from "../order.ts";

const buy = (item: string): Promise<Response> =>
  fetch("/api/orders", { method: "POST", body: item });

export function Orders(): ReactElement {
  const { events, error } = useEvents<Order>("orders", { since: "24h", limit: 20 });
  return (
    <>
      <p>
        {Object.keys(PRICES).map((item) => (
          <button key={item} type="button" onClick={() => buy(item)}>
            Buy {item}
          </button>
        ))}
      </p>
      <h2>Activity</h2>
      <ul aria-label="Activity">
        {events.map(({ seq, event }) => (
          <li key={seq}>
            {event.item}, ${event.total}: {event.status}
          </li>
        ))}
      </ul>
      <p role="status">{useStatus()}</p>
      {error && <p role="alert">{error.message}</p>}
    </>
  );
}
