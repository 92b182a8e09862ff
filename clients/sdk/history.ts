import { isObject } from "../../shared/json.ts";
import { INCARNATION_HEADER } from "../../shared/protocol/headers.ts";
import { bindMethods } from "./bind.ts";
import { errorFor, otherIncarnation } from "./errors.ts";
import { encodeRequest, pick, refuseUnknown, requireOptions } from "./json/requests.ts";
import { describe, isWellFormed } from "./json/values.ts";
import type { JsonResponse, Query, Service } from "./service.ts";
import { TimeOption } from "./time.ts";
import type { Gap, History, HistoryOptions, LoggedEvent } from "./types.ts";

const PAGE_EVENTS = 5000;
/** Cloudflare takes URLs of up to 16 KB, and many proxies half of that. */
const MAX_URL_LENGTH = 8000;
const SENT_OPTIONS = [
  "filter",
  "params",
  "order",
  "after",
  "before",
  "incarnation",
  "since",
  "until",
] as const;

interface Page<T> {
  readonly events: readonly LoggedEvent<T>[];
  readonly cursor: number;
  readonly more: boolean;
  readonly gap?: Gap;
  readonly head?: number;
}

/** Returns the loop of `history`. It fetches a page only when all of the one before has been taken. */
export function readHistory<T>(
  service: Service,
  stream: string,
  options: HistoryOptions,
  requireOpen: () => void,
): History<T> {
  let incarnation: string | undefined;
  let cursor: number | undefined;
  let head: number | undefined;

  async function* read(): AsyncGenerator<LoggedEvent<T>, undefined> {
    requireOptions("history", options);
    refuseUnknown("history", options, [...SENT_OPTIONS, "limit", "signal", "onGap"]);
    const { signal, onGap, limit } = options;
    const given = pick(options, SENT_OPTIONS);
    // A database hands back a stored seq or time as a bigint, or as its digits.
    for (const name of ["after", "before", "since", "until"] as const) {
      if (/^\d+$/.test(String(given[name]))) Object.assign(given, { [name]: Number(given[name]) });
    }
    const request = encodeRequest(given);
    const { filter, order } = request;
    const isReversed = order === "desc";
    // In a URL, `true` or `null` would pass for a filter's text.
    if (filter !== undefined && typeof filter !== "string" && !isObject(filter)) {
      throw errorFor("invalid_filter", `filter is ${describe(filter)}, not text or a JSON pattern`);
    }
    const params = Object.keys(request.params).length > 0 ? request.params : undefined;
    const until = TimeOption.of(request.until);
    let since = TimeOption.of(request.since, "-");
    let left = limit === undefined ? Number.POSITIVE_INFINITY : limit;
    let { after, before } = request;
    cursor = isReversed ? before : after;
    incarnation = request.incarnation ?? undefined;

    const query = (): Query => {
      requireOpen();
      const limit = Math.min(left, PAGE_EVENTS);
      return {
        filter,
        params,
        order,
        after,
        before,
        since: since?.asPoint,
        until: until?.asPoint,
        limit,
      };
    };
    for (let more = true; more && left !== 0; ) {
      const { body: page, headers } = await fetchPage<T>(service, stream, query, signal);
      const current = headers.get(INCARNATION_HEADER) ?? incarnation;
      const hasSeq = (after ?? before) !== undefined;
      if (hasSeq && (incarnation ?? current) !== current) throw otherIncarnation();
      incarnation = current;
      head ??= page.head;
      if (page.gap && !isReversed) onGap?.(page.gap);
      for (const event of page.events) {
        signal?.throwIfAborted();
        cursor = event.seq;
        yield event;
      }
      if (page.gap && isReversed) onGap?.(page.gap);
      // Events' times never decrease, so the cursor now makes `since` redundant.
      if (page.events.length > 0 && !isReversed) since = undefined;
      left -= page.events.length;
      ({ cursor, more } = page);
      if (isReversed) before = cursor;
      else after = cursor;
    }
  }

  const events = bindMethods(read(), ["next", "return", "throw"]);
  return Object.defineProperties(events, {
    incarnation: { get: () => incarnation },
    cursor: { get: () => cursor },
    head: { get: () => head },
  });
}

/** Uses GET, which every version of the service has, unless a URL cannot carry the query. */
async function fetchPage<T>(
  service: Service,
  stream: string,
  query: () => Query,
  signal: AbortSignal | undefined,
): Promise<JsonResponse<Page<T>>> {
  const url = (): string => service.url(stream, "events", query());
  const { filter } = query();
  const isUrlSafe = typeof filter !== "string" || isWellFormed(filter);
  if (!isUrlSafe || url().length > MAX_URL_LENGTH) {
    try {
      return await service.request(
        () => ({
          url: service.url(stream, "query", {}),
          method: "POST",
          headers: { "Content-Type": "application/json" },
          body: JSON.stringify({ ...query(), filter: asBodyFilter(filter) }),
        }),
        { signal },
      );
    } catch (error) {
      // An older service lacks the route, and may still take the URL.
      if (!isUrlSafe || Object(error).status !== 404) throw error;
    }
  }
  return service.request(() => ({ url: url() }), { signal });
}

/** In a URL, text that starts with `{` is a JSON pattern. In a body, that must be an object. */
function asBodyFilter(filter: unknown): unknown {
  if (typeof filter !== "string" || !filter.trimStart().startsWith("{")) return filter;
  try {
    return JSON.parse(filter);
  } catch (cause) {
    throw errorFor("invalid_filter", `The filter starts with { but is not JSON: ${cause}`);
  }
}
