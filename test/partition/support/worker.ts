/** The only place where these tests touch the router. */

import type { SavedTable } from "../../../durable-objects/broker/partition/text/saved-table.ts";
import { UNUSED, withBroker } from "../../../shared/overlay/overlay.ts";
import { DEFAULT_SETTINGS } from "../../../shared/protocol/settings.ts";
import { readKeyLists } from "../../../shared/routing/key-lists.ts";
import { Router } from "../../../shared/routing/router.ts";
import type { Broker } from "./broker.ts";

const settings = { ...DEFAULT_SETTINGS, reuseKeys: 10_000 };
const overlay = withBroker({ ...UNUSED, epoch: 1, settings }, undefined);
const broker = overlay.brokers[0].id;

/** A Worker's view of a stream with one broker. */
export class Worker {
  version = 0;
  readonly #router = new Router();

  learn({ version, entries }: SavedTable): this {
    this.#router.update({ overlay, tables: { [broker]: { version, entries } } });
    this.version = version;
    return this;
  }

  /** Undefined if the broker is not called. `keys` is there only for a complete list. */
  route(value: object): { keys?: readonly number[] } | undefined {
    const routes = this.#router.route([{ value, text: "{}" }]);
    if (!routes.chosen.includes(broker)) return undefined;
    const [keys] = readKeyLists(routes.routeTo(broker)?.keys);
    return keys ? { keys } : {};
  }
}

export const keysFor = (broker: Broker, event: object) =>
  new Worker().learn(broker.saved).route(event)?.keys;
