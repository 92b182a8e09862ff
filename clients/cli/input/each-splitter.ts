/**
 * `--each`: takes the events from an array inside each of the input's objects, which may be of any size.
 * Only that array is parsed. Of the text around it, only the nesting is checked.
 */
import { printOperand } from "../../../shared/filter/print.ts";
import { field } from "../../../shared/filter/tree.ts";
import { InputError } from "../../../shared/input/error.ts";
import { LineCounter } from "../../../shared/input/lines.ts";
import { Nesting } from "../../../shared/input/nesting.ts";
import { type RawEvent, Splitter } from "../../../shared/input/splitter.ts";
import { isSameJson, quote } from "../../../shared/json.ts";
import { LIMITS } from "../../../shared/limits.ts";

/** What may stand between the input's objects. */
const NOT_A_SEPARATOR = /[^\s,\uFEFF].*/;

type Take = (event: RawEvent) => void;

/** One of the input's outermost objects, while it is being read. */
interface Wrapper {
  readonly depth: number;
  readonly line: number;
  hasList: boolean;
}

export class EachSplitter {
  readonly #keys: readonly string[];
  readonly #nesting = new Nesting();
  readonly #lines = new LineCounter();
  #wrapper: Wrapper | undefined;
  /** The array of events, while it is being read. */
  #list: { readonly depth: number; readonly splitter: Splitter } | undefined;

  constructor(keys: readonly string[]) {
    this.#keys = keys;
  }

  /** While an event is being taken, the line where it starts. */
  get line(): number {
    return this.#list?.splitter.line ?? this.#lines.line;
  }

  /** The line where the pieces so far end. */
  get lastLine(): number {
    return this.#lines.line;
  }

  /** @throws {InputError} once all events before the fault have been taken. */
  read(piece: string, isLast: boolean, take: Take): void {
    for (let at = 0; at < piece.length; ) {
      at = this.#list ? this.#readList(piece, at, take) : this.#readAround(piece, at, take);
    }
    if (!isLast) return;
    this.#list?.splitter.read("", true, take);
    if (this.#nesting.depth === 0) return;
    throw this.#invalid("The input ends before this object or array does", this.#wrapper?.line);
  }

  /** Reads to the end of the array or of the piece, and returns the offset after that. */
  #readList(piece: string, start: number, take: Take): number {
    const { depth = 0, splitter } = this.#list ?? {};
    let at = start - 1;
    do at = this.#nesting.nextBracket(piece, at + 1);
    while (at >= 0 && this.#nesting.depth >= depth);
    const text = piece.slice(start, at < 0 ? undefined : at + 1);
    this.#lines.pass(text);
    splitter?.read(text, at >= 0, take);
    if (at >= 0) this.#list = undefined;
    return start + text.length;
  }

  /** Reads through the next bracket outside the array, and returns the offset after it. */
  #readAround(piece: string, start: number, take: Take): number {
    const depthBefore = this.#nesting.depth;
    const at = this.#nesting.nextBracket(piece, start);
    const text = piece.slice(start, at < 0 ? undefined : at);
    const stray = this.#wrapper ? null : NOT_A_SEPARATOR.exec(text);
    this.#lines.pass(text.slice(0, stray?.index));
    if (stray) throw this.#invalid(`Expected a JSON object but found ${quote(stray[0])}`);
    const bracket = piece[at];
    if (bracket === undefined) return piece.length;
    this.#lines.pass(bracket);
    if (bracket === "{" || bracket === "[") this.#open(bracket, take);
    else if (depthBefore === 0) throw this.#invalid(`Found a ${bracket} that closes nothing`);
    else if (depthBefore === this.#wrapper?.depth) this.#closeWrapper(this.#wrapper);
    return at + 1;
  }

  #open(bracket: "{" | "[", take: Take): void {
    const { depth } = this.#nesting;
    const { line } = this.#lines;
    if (depth > LIMITS.eventDepth) {
      throw this.#invalid(`The input may be nested at most ${LIMITS.eventDepth} deep`);
    }
    if (bracket === "{") this.#wrapper ??= { depth, line, hasList: false };
    else if (this.#wrapper && isSameJson(this.#nesting.keys, this.#keys)) {
      this.#wrapper.hasList = true;
      this.#list = { depth, splitter: new Splitter("input", undefined, line) };
      this.#list.splitter.read(bracket, false, take);
    }
  }

  #closeWrapper({ hasList, line }: Wrapper): void {
    this.#wrapper = undefined;
    if (hasList) return;
    throw this.#invalid(`This object has no array at ${printOperand(field(this.#keys))}`, line);
  }

  #invalid(cause: string, line = this.#lines.line): InputError {
    return new InputError("invalid_body", cause, { line });
  }
}
