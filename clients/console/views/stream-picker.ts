import { isStreamName } from "../../stream-name.ts";
import { byId, onSubmit } from "./dom.ts";

const NAME_RULE = "A name is 1 to 128 letters, digits, dots, hyphens and underscores";

/** The stream that the page's address names, so that it survives a reload and can be linked to. */
export function streamInAddress(): string | undefined {
  const name = new URLSearchParams(location.hash.slice(1)).get("stream") ?? "";
  return isStreamName(name) ? name : undefined;
}

/** Opening a stream creates it, so a name counts only once it is submitted or chosen. */
export class StreamPicker {
  readonly #field = byId<HTMLInputElement>("stream");
  readonly #names = new Set<string>();

  constructor(onPick: (name: string) => void, onFocus: () => void) {
    const field = this.#field;
    const form = byId<HTMLFormElement>("stream-form");
    onSubmit(form, () => onPick(field.value.trim()));
    field.addEventListener("input", (event) => {
      field.setCustomValidity(isStreamName(field.value.trim()) ? "" : NAME_RULE);
      const isChosen = !event.inputType || event.inputType === "insertReplacementText";
      if (isChosen && this.#names.has(field.value)) form.requestSubmit();
    });
    // A browser suggests only the names that contain the field's text.
    field.addEventListener("focus", () => {
      if (field.value === field.placeholder) field.value = "";
      onFocus();
    });
    field.addEventListener("blur", () => {
      if (field.value === "") this.#fill(field.placeholder);
    });
    addEventListener("hashchange", () => {
      const name = streamInAddress();
      if (name) onPick(name);
    });
  }

  offer(names: readonly string[]): void {
    const known = this.#names.size;
    for (const name of names) this.#names.add(name);
    if (this.#names.size === known) return;
    const options = [...this.#names].sort().map((name) => new Option(name));
    byId("stream-names").replaceChildren(...options);
  }

  show(name: string): void {
    this.offer([name]);
    this.#fill(name);
    history.replaceState(null, "", `#stream=${name}`);
    document.title = `${name} · Sluice`;
  }

  #fill(name: string): void {
    this.#field.value = this.#field.placeholder = name;
    this.#field.setCustomValidity("");
  }
}
