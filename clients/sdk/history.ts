import { refuseUnknown } from "./errors.ts";
import { type Bindings, FilterTemplate } from "./filter.ts";
import type { Service } from "./service.ts";
import { Moment } from "./time.ts";
import type { Gap, HistoryOptions, LoggedEvent } from "./types.ts";

const PAGE_EVENTS = 5000;

interface Page<T> {
  readonly events: readonly LoggedEvent<T>[];
  readonly cursor: number;
  readonly more: boolean;
  readonly gap?: Gap;
}

/** Asks for a page only when the loop has taken all of the one before. */
export async function* readHistory<T>(
  service: Service,
  stream: string,
  options: HistoryOptions,
  requireOpen: () => void,
): AsyncGenerator<LoggedEvent<T>, undefined> {
  const { filter: given, params: values, signal, onGap, ...span } = options;
  refuseUnknown("history", span, ["after", "since", "until", "limit"]);
  const bindings: Bindings = { ...values };
  const source = FilterTemplate.bind(given, bindings);
  const filter = typeof source === "string" ? source : JSON.stringify(source);
  const params = Object.keys(bindings).length > 0 ? JSON.stringify(bindings) : undefined;
  const until = Moment.of(span.until);
  let since = Moment.of(span.since, "-");
  let { after, limit: left = Number.POSITIVE_INFINITY } = span;

  const url = (): string => {
    requireOpen();
    return service.url(stream, "events", {
      filter,
      params,
      after,
      since: since?.asPoint,
      until: until?.asPoint,
      limit: Math.min(left, PAGE_EVENTS),
    });
  };
  for (let more = true; more && left !== 0; ) {
    const page = await service.request<Page<T>>(url, { signal });
    if (page.gap) onGap?.(page.gap);
    for (const event of page.events) {
      signal?.throwIfAborted();
      yield event;
    }
    // Time never falls, so from here on the cursor says it all.
    if (page.events.length > 0) since = undefined;
    left -= page.events.length;
    ({ cursor: after, more } = page);
  }
}
