import type { Receiver } from "../receiver.ts";

/** Stands in for a receiver that closed while the broker slept, so that its subscriptions end as others do. */
export function departedReceiver(id: string): Receiver {
  const nothing = (): void => {};
  return {
    id,
    account: undefined,
    grantText: undefined,
    isLocal: false,
    isOpen: false,
    isReady: true,
    hasRoom: () => true,
    takeSentCount: () => 0,
    writeEvent: nothing,
    writeMessage: nothing,
    flush: nothing,
    close: nothing,
  };
}
