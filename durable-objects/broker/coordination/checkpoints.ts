import type { Watermark } from "../../rpc/broker-rpc.ts";
import type { BrokerParts } from "../wiring.ts";

/**
 * Tells clients how far they have come, so that the cursor of a filter that seldom matches stays
 * inside the log. A broker that still lacks events sends nothing, and is asked again.
 */
export function sendCheckpoint(
  { connections, inbox, progress, replayer }: BrokerParts,
  position: Watermark,
): void {
  inbox.skipAhead(position);
  const { cursor } = progress;
  if (cursor < position.head) return;
  for (const connection of connections.all) {
    if (!replayer.isLagging(connection)) connection.notify({ type: "checkpoint", cursor });
  }
}
