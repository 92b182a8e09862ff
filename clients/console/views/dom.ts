/** Strings become text nodes here, and nothing in the console parses markup. */

export type Child = Node | string;

export function byId<T extends Element = HTMLElement>(id: string): T {
  const found = document.querySelector<T>(`#${id}`);
  if (!found) throw new Error(`The page has no #${id}`);
  return found;
}

export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  className: string,
  ...children: readonly Child[]
): HTMLElementTagNameMap[Tag] {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children);
  return node;
}

export function svgElement(tag: string, attributes: Record<string, string | number>): SVGElement {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, String(value));
  return node;
}

/** Leaves equal text alone, so that a screen reader does not say it again. */
export function setText(target: Element, text: string): void {
  if (target.textContent !== text) target.textContent = text;
}

export function onSubmit(form: HTMLFormElement, handle: () => void): void {
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    handle();
  });
}

const MARKS = {
  true: ["✓", "Holds:"],
  false: ["✗", "Fails:"],
  unknown: ["?", "Unknown:"],
} as const;

export function mark(result: keyof typeof MARKS): HTMLElement {
  const [sign, label] = MARKS[result];
  return Object.assign(element("span", `mark ${result}`, sign), { role: "img", ariaLabel: label });
}
