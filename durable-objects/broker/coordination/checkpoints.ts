import type { Watermark } from "../../rpc/broker-rpc.ts";
import type { Connections } from "../connections/connections.ts";
import type { BrokerCursor } from "../delivery/broker-cursor.ts";
import type { ReorderBuffer } from "../delivery/reorder-buffer.ts";
import type { Replayer } from "../replay/replayer.ts";

interface Dependencies {
  readonly connections: Pick<Connections, "all">;
  readonly cursor: Pick<BrokerCursor, "seq">;
  readonly reorderBuffer: Pick<ReorderBuffer, "skipAhead">;
  readonly replayer: Pick<Replayer, "isLagging" | "waitForSeq">;
}

/**
 * Tells clients how far they have come, so that the cursor of a filter that seldom matches stays
 * inside the log. A broker that still lacks events sends nothing, and is asked again.
 */
export function sendCheckpoint(
  { connections, cursor, reorderBuffer, replayer }: Dependencies,
  watermark: Watermark,
): void {
  reorderBuffer.skipAhead(watermark);
  if (cursor.seq < watermark.head) return;
  const { seq } = cursor;
  for (const connection of connections.all) {
    if (!connection.attachment.wantsNotices) continue;
    const send = (): void => connection.sendNotice({ type: "checkpoint", cursor: seq });
    // The Stream asks only once, so a socket that is behind must get this one when it is that far.
    if (replayer.isLagging(connection)) void replayer.waitForSeq(connection, seq).then(send);
    else send();
  }
}
