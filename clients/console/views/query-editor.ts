import { type Draft, type DraftError, parseDraft, type Query, type QueryKind } from "../query.ts";
import { EXAMPLES, type Example } from "../samples/examples.ts";
import { byId, element } from "./dom.ts";

/** How long typing must pause before the subscription follows it. Errors show at once. */
const DEBOUNCE_MS = 250;
const EXCERPT_CHARS = 32;

/** Keeps a draft for each kind of subscription, and reports those that are valid. */
export class QueryEditor {
  readonly #kinds = byId("kind");
  readonly #fields = {
    filter: byId<HTMLTextAreaElement>("filter"),
    definition: byId<HTMLTextAreaElement>("definition"),
  };
  readonly #notes = byId("query-notes");
  readonly #examples = byId("examples");
  readonly #drafts = new Map<QueryKind, Omit<Example, "name">>([["filter", { filter: "" }]]);
  readonly #onChange: () => void;
  #kind: QueryKind = "filter";
  #query: Query = {};
  #timer: number | undefined;

  constructor(onChange: () => void) {
    this.#onChange = onChange;
    this.#kinds.addEventListener("change", ({ target }) => {
      this.#show((target as HTMLInputElement).value as QueryKind);
      this.#read(0);
    });
    for (const field of Object.values(this.#fields)) {
      field.addEventListener("input", () => this.#read(DEBOUNCE_MS));
    }
    this.#show("filter");
  }

  /** The last valid query. */
  get query(): Query {
    return this.#query;
  }

  /** Puts in the first example, unless that would replace something. */
  suggest(): void {
    if (this.#kind === "filter" && !this.#fields.filter.value) this.#use(EXAMPLES.filter[0]);
  }

  #show(kind: QueryKind): void {
    this.#kind = kind;
    this.#fields.filter.hidden = kind === "pattern";
    this.#fields.definition.hidden = kind === "filter";
    this.#fill(this.#drafts.get(kind) ?? EXAMPLES[kind][0]);
    const buttons = EXAMPLES[kind].map((example) => {
      const button = element("button", "", example.name);
      button.addEventListener("click", () => this.#use(example));
      return button;
    });
    this.#examples.replaceChildren(element("span", "hint", "For the samples:"), ...buttons);
  }

  #use(example: Example): void {
    this.#fill(example);
    this.#read(0);
  }

  #fill({ filter, definition = "" }: Omit<Example, "name">): void {
    this.#fields.filter.value = filter;
    this.#fields.definition.value = definition;
  }

  #read(delay: number): void {
    const { filter, definition } = this.#fields;
    const draft: Draft = { kind: this.#kind, filter: filter.value, definition: definition.value };
    this.#drafts.set(draft.kind, draft);
    const parsed = parseDraft(draft);
    for (const [name, field] of Object.entries(this.#fields)) {
      field.ariaInvalid = String("error" in parsed && parsed.error.field === name);
    }
    clearTimeout(this.#timer);
    if ("error" in parsed) {
      this.#notes.replaceChildren(...describe(parsed.error, draft));
      return;
    }
    this.#notes.replaceChildren(...parsed.warnings.map((text) => element("p", "warning", text)));
    const apply = (): void => {
      this.#query = parsed.query;
      this.#onChange();
    };
    if (delay > 0) this.#timer = setTimeout(apply, delay);
    else apply();
  }
}

function describe({ field, message, position }: DraftError, draft: Draft): HTMLElement[] {
  const cause = element("p", "fault", message);
  if (position === undefined) return [cause];
  const text = draft[field].replace(/\s/g, " ");
  const start = Math.max(0, position - EXCERPT_CHARS);
  const [culprit = " ", ...after] = text.slice(position, position + EXCERPT_CHARS);
  const before = (start > 0 ? "…" : "") + text.slice(start, position);
  return [cause, element("code", "", before, element("mark", "", culprit), after.join(""))];
}
