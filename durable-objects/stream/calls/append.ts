import { incarnationOf } from "../../../shared/overlay/overlay.ts";
import type { AppendRequest, AppendResult, RoutedBroker } from "../../rpc/stream-rpc.ts";
import type { Log } from "../log/log.ts";
import type { Receipts } from "../log/receipts.ts";
import type { Segments } from "../log/segments.ts";
import type { Membership } from "../membership/membership.ts";
import type { Ledger } from "../routing/ledger.ts";
import type { RoutingTables } from "../routing/routing-tables.ts";
import type { Upkeep } from "../upkeep/upkeep.ts";

interface Dependencies {
  readonly ledger: Pick<Ledger, "lastRoutedTo" | "record" | "countCaller">;
  readonly log: Pick<Log, "append">;
  readonly membership: Pick<Membership, "overlay">;
  readonly receipts: Pick<Receipts, "find" | "packIfDue" | "keep">;
  readonly segments: Pick<Segments, "add">;
  readonly tables: Pick<RoutingTables, "stampOf" | "wantsNothing">;
  readonly upkeep: Pick<Upkeep, "followAppend">;
}

/** Stores a batch, and says which brokers the Worker must hand it to. */
export function append(deps: Dependencies, request: AppendRequest): AppendResult {
  const { ledger, log, membership, receipts, segments, tables, upkeep } = deps;
  const { events, versions, chosen, call, idempotency, ttlMs, summary } = request;
  const { overlay } = membership;
  if (overlay.settings.delivery === "direct") return { outcome: "outdated", overlay };
  const earlier = receipts.find(request);
  if (earlier) return earlier;
  const { incarnation = incarnationOf(overlay) } = request;
  if (incarnation !== incarnationOf(overlay)) return { outcome: "outdated", overlay };
  if ((request.epoch ?? 0) < (overlay.advertisedAt ?? 0)) return { outcome: "outdated", overlay };

  const targets: RoutedBroker[] = [];
  let hasNewerTables = false;
  for (const { id } of overlay.brokers) {
    const isStale = versions[id] !== tables.stampOf(id).version;
    const isWanted = isStale ? !tables.wantsNothing(id) : chosen.includes(id);
    if (isWanted) targets.push({ id, prev: ledger.lastRoutedTo(id), isStale });
    hasNewerTables ||= isStale;
  }
  const routing = {
    targets: targets.map(({ id }) => id),
    skipped: overlay.brokers.length - targets.length,
  };
  receipts.packIfDue();
  const stored = log.append({ events, call, idempotency, ttlMs, ...routing }, (span) => {
    if (summary) segments.add(span, summary);
  });
  receipts.keep(request, stored);
  ledger.record(stored.last, routing);
  ledger.countCaller(request.region);
  upkeep.followAppend(stored.first);
  return { outcome: "stored", ...stored, targets, hasNewerTables, epoch: overlay.epoch };
}
