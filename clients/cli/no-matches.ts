/** Says why a command printed nothing, since a misspelt name or filter looks just like no match. */
import type { Clause } from "../../shared/explain/clauses.ts";
import { explain } from "../../shared/explain/explain.ts";
import { INCARNATION_HEADER } from "../../shared/protocol/headers.ts";
import type { LoggedEvent, Selection } from "../sdk/index.ts";
import type { ConnectionOptions } from "./connection.ts";
import { get } from "./http.ts";
import { tell } from "./output/streams.ts";

const TIMEOUT_MS = 5000;
/** The last seq may have expired or lie outside the token's grant. Then this many more are tried. */
const LOOK_BACK = 100;
const MOST_REASONS = 8;
const CLAUSE_CHARS = 80;

interface Page {
  readonly events: readonly LoggedEvent<object>[];
  readonly cursor: number;
  readonly more: boolean;
  readonly streamExists: boolean;
}

type ReadPage = (query: Readonly<Record<string, unknown>>) => Promise<Page>;

/** The command has succeeded by now, so a failure to explain its result is not an error. */
export async function tellWhyNothingMatched(
  stream: string,
  selection: Selection,
  options: ConnectionOptions,
): Promise<void> {
  const read: ReadPage = (query) => readPage(stream, query, options);
  const [message, ...notes] = await diagnose(stream, selection, read).catch(() => []);
  if (message) tell(message, ...notes);
}

async function diagnose(stream: string, selection: Selection, read: ReadPage): Promise<string[]> {
  const { filter, params, after, since, until } = selection;
  // An empty span has no events, and its cursor is the last seq before it.
  const end = until ?? Number.MAX_SAFE_INTEGER;
  const { cursor: last, streamExists } = await read({ since: end, until: end });
  if (!streamExists) {
    return [`There is no stream named ${stream}`, "To list the streams, run: sluice streams"];
  }
  const hasSpan = [after, since, until].some((bound) => bound !== undefined);
  // A script that polls for new events gets what it asked for.
  if (hasSpan && filter === undefined) return [];

  const { events, more } = await latestPage(last, selection, read);
  const example = events.at(-1);
  if (!example) {
    return more ? [] : [`${stream} has no events to read${hasSpan ? " in that span" : ""}`];
  }
  const { matches, clauses = [] } = explain(filter, params, example.event);
  // This event was published after the command had finished reading.
  if (matches) return [];
  const which = more ? `Seq ${example.seq}, for one,` : `The latest, seq ${example.seq},`;
  const reasons = clauses.filter(({ result }) => result !== "true").flatMap(reasonsIn);
  return [`No event matches. ${which} fails because:`, ...reasons.slice(0, MOST_REASONS)];
}

/** Tries the span's last seq, then its last few, and then its start. */
async function latestPage(last: number, selection: Selection, read: ReadPage): Promise<Page> {
  const { after = 0, since, until } = selection;
  const from = (seq: number): Promise<Page> => read({ after: seq, since, until, limit: LOOK_BACK });
  for (const start of [last - 1, last - LOOK_BACK].filter((seq) => seq > after)) {
    const page = await from(start);
    if (page.events.length > 0) return page;
  }
  return from(after);
}

function reasonsIn({ clause, result, reason, clauses = [] }: Clause): string[] {
  // Under NOT, the clauses that decide are the true ones.
  const deciding = clauses.filter((inner) => (inner.result === "true") === (result === "true"));
  if (deciding.length > 0) return deciding.flatMap(reasonsIn);
  const why = reason ?? clauses.flatMap((inner) => inner.reason ?? []).join(", ");
  const shown = clause.length > CLAUSE_CHARS ? `${clause.slice(0, CLAUSE_CHARS)}…` : clause;
  return [`  ${shown}  (${why || `it is ${result}`})`];
}

async function readPage(
  stream: string,
  query: Readonly<Record<string, unknown>>,
  options: ConnectionOptions,
): Promise<Page> {
  const given = Object.entries(query).filter(([, value]) => value !== undefined);
  const search = new URLSearchParams(given.map(([name, value]) => [name, String(value)]));
  const response = await get(`/v1/streams/${stream}/events?${search}`, options, TIMEOUT_MS);
  const page = (await response.json()) as Omit<Page, "streamExists">;
  // An older service sends no such header, but a cursor still shows that there were events.
  return { ...page, streamExists: response.headers.has(INCARNATION_HEADER) || page.cursor > 0 };
}
