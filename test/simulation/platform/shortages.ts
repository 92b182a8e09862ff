import { Actor } from "./actor.ts";
import type { Exports } from "./bundle.ts";

/** Makes the world's `shortages` refuse new filters. A lower limit would end running aggregates too. */
export function attachShortages({ SubscriptionQuota }: Exports): void {
  const { prototype } = SubscriptionQuota as { prototype: object };
  const isReallyFull = Object.getOwnPropertyDescriptor(prototype, "isBrokerFull")!.get!;
  Object.defineProperty(prototype, "isBrokerFull", {
    get() {
      const { name, world } = Actor.current;
      return [...world.shortages].some((isFull) => isFull(name)) || isReallyFull.call(this);
    },
  });
}
