import { FrameStore } from "./frame-store.ts";

/** The statuses, with the one that most needs the user's attention first. */
const BY_URGENCY = ["failed", "reconnecting", "connecting", "live", "idle"] as const;

/**
 * How a hook's subscription stands. It is "connecting" until it has caught up with the present, and
 * "idle" if there is none or it has reached its end.
 */
export type ConnectionStatus = (typeof BY_URGENCY)[number];

/** The statuses of all the subscriptions under one provider. */
export class Statuses {
  readonly #byOwner = new Map<object, ConnectionStatus>();

  readonly store = new FrameStore<ConnectionStatus>(() => {
    const present = new Set(this.#byOwner.values());
    return BY_URGENCY.find((status) => present.has(status)) ?? "idle";
  });

  set(owner: object, status: ConnectionStatus): void {
    if (status === "idle") this.#byOwner.delete(owner);
    else this.#byOwner.set(owner, status);
    this.store.invalidate();
  }
}
