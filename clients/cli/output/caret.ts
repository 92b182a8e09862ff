import stringWidth from "string-width";
import { printable } from "../../../shared/printable.ts";

/** The columns shown on either side, so that the line does not wrap and leave the caret behind. */
const BEFORE = 50;
const AFTER = 24;

const graphemes = new Intl.Segmenter();

/** The line of a filter that holds `position`, and a caret under that character. */
export function caretLines(filter: string, position: number): [string, string] {
  const before =
    filter
      .slice(0, position)
      .split(/[\r\n]/)
      .at(-1) ?? "";
  const [after = ""] = filter.slice(position).split(/[\r\n]/, 1);
  const left = fitting(cells(before).reverse(), BEFORE).reverse().join("");
  const right = fitting(cells(after), BEFORE + AFTER - stringWidth(left)).join("");
  return [`  ${left}${right}`, `  ${" ".repeat(stringWidth(left))}^`];
}

function cells(text: string): string[] {
  const shown = printable(text.replaceAll("\t", " "));
  return Array.from(graphemes.segment(shown), ({ segment }) => segment);
}

function fitting(cells: string[], columns: number): string[] {
  let used = 0;
  const cut = cells.findIndex((cell) => {
    used += stringWidth(cell);
    return used > columns;
  });
  return cut < 0 ? cells : [...cells.slice(0, cut), "…"];
}
