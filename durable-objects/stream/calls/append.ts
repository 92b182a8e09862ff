import type { AppendRequest, AppendResult, RoutedBroker } from "../../rpc/stream-rpc.ts";
import type { StreamParts } from "../wiring.ts";

/** Stores a batch, and says which brokers the Worker must hand it to. */
export function append(parts: StreamParts, request: AppendRequest): AppendResult {
  const { log, ledger, membership, receipts, routes, segments } = parts;
  const { events, versions, chosen, call, ttlMs, summary } = request;
  const { overlay } = membership;
  if (overlay.settings.delivery === "direct") return { outcome: "outdated", overlay };
  const earlier = receipts.find(request);
  if (earlier) return earlier;
  if ((request.epoch ?? 0) < (overlay.advertisedAt ?? 0)) return { outcome: "outdated", overlay };

  const targets: RoutedBroker[] = [];
  let hasNewerTables = false;
  for (const { id } of overlay.brokers) {
    const isStale = versions[id] !== routes.stampOf(id).version;
    const isWanted = isStale ? !routes.wantsNothing(id) : chosen.includes(id);
    if (isWanted) targets.push({ id, prev: ledger.lastRoutedTo(id), isStale });
    hasNewerTables ||= isStale;
  }
  const routing = {
    targets: targets.map(({ id }) => id),
    skipped: overlay.brokers.length - targets.length,
  };
  const stored = log.append({ events, call, ttlMs, ...routing }, (span) => {
    receipts.keepKey(request, span);
    if (summary) segments.add(span, summary);
  });
  receipts.keepCall(request, stored);
  ledger.record(stored.last, routing);
  ledger.countCaller(request.region);
  parts.followUp();
  return { outcome: "stored", ...stored, targets, hasNewerTables, epoch: overlay.epoch };
}
