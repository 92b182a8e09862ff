import { incarnationOf } from "../../../shared/overlay/overlay.ts";
import type { AppendRequest, AppendResult, RoutedBroker } from "../../rpc/stream-rpc.ts";
import type { Log } from "../log/log.ts";
import type { Receipts } from "../log/receipts.ts";
import type { Segments } from "../log/segments.ts";
import type { Membership } from "../membership/membership.ts";
import type { Revocations } from "../membership/revocations.ts";
import type { Ledger } from "../routing/ledger.ts";
import type { RoutingTables } from "../routing/routing-tables.ts";
import { staleBrokersWanting } from "../routing/stale-routing.ts";
import type { Upkeep } from "../upkeep/upkeep.ts";

interface Dependencies {
  readonly ledger: Pick<Ledger, "lastRoutedTo" | "record" | "countCaller">;
  readonly log: Pick<Log, "append">;
  readonly membership: Pick<Membership, "overlay" | "brokers">;
  readonly receipts: Pick<Receipts, "find" | "packIfDue" | "keep">;
  readonly revocations: Pick<Revocations, "refuses">;
  readonly segments: Pick<Segments, "add">;
  readonly tables: Pick<RoutingTables, "of" | "stale" | "fewChanges">;
  readonly upkeep: Pick<Upkeep, "followAppend">;
}

/** Stores a batch, and says which brokers the Worker must hand it to. */
export function append(deps: Dependencies, request: AppendRequest): AppendResult {
  const { ledger, log, membership, receipts, revocations, segments, tables, upkeep } = deps;
  const { events, versions, chosen, call, idempotency, ttlMs, summary } = request;
  const { overlay } = membership;
  if (overlay.settings.delivery === "direct") return { outcome: "outdated", overlay };
  const earlier = receipts.find(request);
  // A refusal promises that the request stored nothing, which an earlier try of this call may have done.
  if (earlier?.outcome === "repeated" || earlier?.outcome === "unknown") return earlier;
  if (revocations.refuses(request.token)) return { outcome: "revoked" };
  if (earlier) return earlier;
  const { incarnation = incarnationOf(overlay) } = request;
  if (incarnation !== incarnationOf(overlay)) return { outcome: "outdated", overlay };
  if ((request.epoch ?? 0) < (overlay.advertisedAt ?? 0)) return { outcome: "outdated", overlay };

  const stale = tables.stale(membership.brokers, versions);
  const wanting = staleBrokersWanting(new Map(stale.map((id) => [id, tables.of(id)])), request);
  const targets: RoutedBroker[] = [];
  for (const { id } of overlay.brokers) {
    const isStale = stale.includes(id);
    const isWanted = isStale ? wanting.has(id) : chosen.includes(id);
    if (isWanted) targets.push({ id, prev: ledger.lastRoutedTo(id), isStale });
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
  const changes =
    request.takesCells && stale.length > 0 ? tables.fewChanges(stale, versions) : undefined;
  const hasNewerTables = stale.some((id) => !changes?.[id]);
  return { outcome: "stored", ...stored, targets, changes, hasNewerTables, epoch: overlay.epoch };
}
