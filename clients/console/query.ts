/** Checks what the user has typed, with the code that the service will check it with. */
import { explain } from "../../shared/explain/explain.ts";
import type { FilterSource } from "../../shared/filter/compile.ts";
import { FilterError } from "../../shared/filter/error.ts";
import { check } from "../../shared/protocol/validation.ts";
import { Machine } from "../../shared/stateful/machine.ts";
import {
  type AggregateRequest,
  aggregateSchema,
  type PatternRequest,
  patternSchema,
} from "../../shared/stateful/requests.ts";
import { messageOf } from "../wording.ts";

export type QueryKind = "filter" | "aggregate" | "pattern";

/** The editor's text, which may be invalid. */
export interface Draft {
  readonly kind: QueryKind;
  readonly filter: string;
  /** The JSON of an aggregate or a pattern. */
  readonly definition: string;
}

/** The options of a subscription that a valid draft stands for. */
export interface Query {
  readonly filter?: FilterSource;
  readonly aggregate?: AggregateRequest;
  readonly pattern?: PatternRequest;
}

export interface DraftError {
  readonly field: "filter" | "definition";
  readonly message: string;
  readonly position?: number;
}

export type ParsedDraft = Readonly<
  { query: Query; warnings: readonly string[] } | { error: DraftError }
>;

export function parseDraft({ kind, filter: text, definition }: Draft): ParsedDraft {
  let field: DraftError["field"] = "filter";
  try {
    const filter = kind === "pattern" ? undefined : readFilter(text);
    const warnings = filter ? explain(filter).warnings.map(({ message }) => message) : [];
    field = "definition";
    return { query: { filter, ...readDefinition(kind, definition) }, warnings };
  } catch (error) {
    // In a definition, a position counts from the start of one of its strings.
    const hasPosition = field === "filter" && error instanceof FilterError;
    const position = hasPosition ? error.position : undefined;
    return { error: { field, message: messageOf(error), position } };
  }
}

function readFilter(text: string): FilterSource {
  if (text.trim() === "") return undefined;
  return text.trimStart().startsWith("{") ? JSON.parse(text) : text;
}

function readDefinition(kind: QueryKind, text: string): Query {
  if (kind === "filter") return {};
  const json: unknown = JSON.parse(text);
  const schema = kind === "aggregate" ? aggregateSchema : patternSchema;
  const query: Query = { [kind]: check<object>(schema, json, "invalid_message") };
  // Building the machine compiles the filters and functions inside the definition.
  new Machine({ id: "", ...query });
  return query;
}
