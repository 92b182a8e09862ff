import { printable } from "../../../shared/printable.ts";
import { type Item, writeItem } from "./exact.ts";
import { type FormatOptions, paint, print, printJson, wantsJson } from "./streams.ts";

export interface ItemOptions extends FormatOptions {
  readonly bare?: boolean;
}

const STRING = /("[^"\\]*(?:\\.[^"\\]*)*")(:?)/g;

/** Prints one line for an event or a result. */
export function printItem(item: Item, options: ItemOptions): Promise<void> {
  if (wantsJson(options)) return printJson(options.bare ? contentOf(item) : writeItem(item));
  const place = `${localTime(item.time)}${item.seq === undefined ? "" : `  #${item.seq}`}`;
  return print((options.bare ? "" : `${paint("dim", place)}  `) + highlighted(contentOf(item)));
}

function contentOf({ seq: _seq, time: _time, resume: _resume, event, ...result }: Item): string {
  return typeof event === "string" ? event : writeItem(result);
}

export function highlighted(json: string): string {
  return printable(json).replace(
    STRING,
    (_, string: string, colon: string) => paint(colon ? "cyan" : "green", string) + colon,
  );
}

function localTime(time: number): string {
  const shifted = new Date(time - new Date(time).getTimezoneOffset() * 60_000);
  return shifted.toISOString().slice(0, -1).replace("T", " ");
}
