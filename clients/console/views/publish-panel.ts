import { compile } from "../../../shared/filter/compile.ts";
import { matches } from "../../../shared/filter/evaluate.ts";
import { isObject } from "../../../shared/json.ts";
import type { Receipt, Stream } from "../../sdk/index.ts";
import { counted, messageOf } from "../../wording.ts";
import { membersOf } from "../json-text.ts";
import type { Query } from "../query.ts";
import { DRAFT_EVENT, SAMPLE_STREAM } from "../samples/shop.ts";
import { byId, onSubmit, setText } from "./dom.ts";

const TEST_EVENT = '{"test": true}';

export class PublishPanel {
  readonly #draft = byId<HTMLTextAreaElement>("draft");
  readonly #outcome = byId("published");
  readonly #onPublish: () => void;
  #stream: Stream | undefined;
  #query: Query = {};
  #isEdited = false;

  constructor(onPublish: () => void) {
    this.#onPublish = onPublish;
    onSubmit(byId("publish-form"), () => this.#publish());
    this.#draft.addEventListener("input", () => {
      this.#isEdited = true;
      this.#showPreview();
    });
    this.#draft.addEventListener("keydown", ({ key, ctrlKey, metaKey }) => {
      if (key === "Enter" && (ctrlKey || metaKey)) this.#publish();
    });
  }

  follow(stream: Stream, query: Query): void {
    if (stream !== this.#stream) this.#report("", "");
    this.#stream = stream;
    this.#query = query;
    // A made-up order must not be one click away from a stream of real ones.
    if (!this.#isEdited)
      this.#draft.value = stream.name === SAMPLE_STREAM ? DRAFT_EVENT : TEST_EVENT;
    setText(byId("publish"), `Publish to ${stream.name}`);
    this.#showPreview();
  }

  async #publish(): Promise<void> {
    const stream = this.#stream;
    const text = this.#draft.value;
    if (!stream) return;
    this.#report("hint", "Publishing…");
    try {
      const events = Array.isArray(JSON.parse(text)) ? [...membersOf(text).values()] : [text];
      const receipt = await stream.publish(events);
      if (stream !== this.#stream) return;
      this.#report("hint", describe(receipt));
      this.#onPublish();
    } catch (error) {
      this.#report("fault", messageOf(error));
    }
  }

  #report(className: string, text: string): void {
    Object.assign(this.#outcome, { className, textContent: text });
  }

  #showPreview(): void {
    setText(byId("forecast"), previewMatch(this.#draft.value, this.#query));
  }
}

function previewMatch(text: string, { filter }: Query): string {
  let event: unknown;
  try {
    event = JSON.parse(text);
  } catch {
    return "Not JSON yet";
  }
  if (!filter || !isObject(event)) return "";
  return matches(compile(filter), event) ? "Would match the filter" : "Would not match the filter";
}

function describe({ count, first, last }: Receipt): string {
  if (first === undefined) return `Sent ${counted(count, "event")}`;
  return count === 1 ? `Stored as seq ${first}` : `Stored as seqs ${first} to ${last}`;
}
