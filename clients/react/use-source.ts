import { useEffect, useMemo, useSyncExternalStore } from "react";
import { useProvided } from "./provider.ts";
import { requestOf } from "./request.ts";
import type { Health, Source } from "./source.ts";
import type { Statuses } from "./statuses.ts";

/** A stream's name. Anything else means that there is nothing to subscribe to yet. */
export type StreamName = string | null | undefined | false;

/**
 * Keeps a source subscribed while the component is mounted. A new stream or new fixed options give a new
 * source in the same render, so the old data is never shown under them.
 */
export function useSource<Snapshot extends Health, Kind extends Source<Snapshot>>(
  Kind: (new (
    statuses: Statuses,
    isIdle: boolean,
  ) => Kind & Source<Snapshot>) & { readonly hook: string },
  name: StreamName,
  { affinity, ...options }: { readonly affinity?: string },
): [Snapshot, Kind] {
  const { sluice, statuses } = useProvided();
  const { fixed, movable } = requestOf(Kind.hook, options);
  const { source, follow } = useMemo(() => {
    const isIdle = typeof name !== "string";
    const source = new Kind(statuses, isIdle);
    const follow = (next: string | Error): void => {
      if (!isIdle) source.follow(() => sluice.stream(name, { affinity }), fixed, next);
    };
    return { source, follow };
  }, [Kind, sluice, statuses, name, affinity, fixed]);

  // The error is a new object at each render, but its text is in `fixed`.
  const change = typeof movable === "string" ? movable : undefined;
  useEffect(() => follow(movable), [follow, change]);
  useEffect(() => () => source.stop(), [source]);

  const { subscribe, getSnapshot, getServerSnapshot } = source.store;
  return [useSyncExternalStore(subscribe, getSnapshot, getServerSnapshot), source];
}
