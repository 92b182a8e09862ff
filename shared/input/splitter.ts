/**
 * Splits text into events: one object, an array of objects, or objects in a row. The text says which.
 * It may come in pieces, cut anywhere. Only the event that a cut runs through is held back.
 */

import { printOperand } from "../filter/print.ts";
import { field } from "../filter/tree.ts";
import { exceedsBytes, quote } from "../json.ts";
import { LIMITS } from "../limits.ts";
import type { ErrorCode } from "../protocol/error-codes.ts";
import { InputError, OversizedWrapper } from "./error.ts";
import { measure, type TextExtent } from "./event-text.ts";
import { countLineEnds, LineCounter } from "./lines.ts";
import { longestInnerList } from "./nesting.ts";

export const SHAPES = "Send a JSON object, an array of objects, or one object per line";
const TOO_LONG = `An event may have at most ${LIMITS.eventBytes} bytes`;

/** A valid event, as it was written. */
export interface RawEvent {
  readonly json: string;
  readonly value: object;
  readonly extent: TextExtent;
}

/** What was read last. */
type State = "nothing" | "row" | "bracket" | "element" | "comma" | "array";

export class Splitter {
  /** What messages call the whole text, such as "body". */
  readonly #noun: string;
  readonly #mostEvents: number;
  readonly #lines = new LineCounter();
  #state: State = "nothing";
  #text = "";
  #at = 0;
  #countedTo = 0;
  #index = 0;

  constructor(noun: string, mostEvents = Number.POSITIVE_INFINITY, firstLine = 1) {
    this.#lines.line = firstLine;
    this.#noun = noun;
    this.#mostEvents = mostEvents;
  }

  /** While an event is being taken, the line where it starts. */
  get line(): number {
    this.#lines.pass(this.#text.slice(this.#countedTo, this.#at));
    this.#countedTo = this.#at;
    return this.#lines.line;
  }

  /** The line where the pieces so far end. */
  get lastLine(): number {
    return this.line + countLineEnds(this.#text.slice(this.#at));
  }

  /** @throws {InputError} once all events before the fault have been taken. */
  read(piece: string, isLast: boolean, take: (event: RawEvent) => void): void {
    this.#lines.pass(this.#text.slice(this.#countedTo, this.#at));
    this.#text = this.#text.slice(this.#at) + piece;
    this.#at = this.#countedTo = 0;
    for (let char = this.#next(); char !== undefined || isLast; char = this.#next()) {
      const state = this.#state;
      if (state === "element" || (state === "bracket" && char === "]")) this.#separator(char);
      else if (state === "nothing" && char === "[") this.#pass("bracket");
      else if (char === undefined && state !== "bracket" && state !== "comma") return;
      else {
        const event = this.#event(char, isLast);
        if (!event) return;
        take(event);
        this.#index++;
        this.#at = event.extent.end;
        this.#state = state === "nothing" || state === "row" ? "row" : "element";
      }
    }
  }

  #separator(char: string | undefined): void {
    if (char === ",") this.#pass("comma");
    else if (char === "]") this.#pass("array");
    else throw this.#invalid(`Expected , or ] but found ${this.#found()}`);
  }

  /** Reads the next event. Returns undefined if it is incomplete, and the next piece may complete it. */
  #event(char: string | undefined, isLast: boolean): RawEvent | undefined {
    if (this.#state === "array") throw this.#invalid(`Found ${this.#found()} after the array`);
    if (this.#state === "comma" && char === "]") {
      throw this.#invalid("The array ends with a trailing comma");
    }
    if (char !== "{") {
      throw this.#invalid(`Expected a JSON object but found ${this.#found()}. ${SHAPES}`);
    }
    if (this.#index === this.#mostEvents) {
      throw this.#tooLarge(`A request may have at most ${this.#mostEvents} events`);
    }
    const extent = measure(this.#text, this.#at);
    if (extent.end < 0) return this.#unclosed(extent, isLast);
    const json = this.#text.slice(this.#at, extent.end);
    if (extent.depth > LIMITS.eventDepth) {
      throw this.#tooLarge(`An event may be nested at most ${LIMITS.eventDepth} deep`);
    }
    if (exceedsBytes(json, LIMITS.eventBytes + extent.spaces)) throw this.#tooLong(json);
    try {
      return { json, value: JSON.parse(json), extent };
    } catch (error) {
      throw this.#notJson(readParseError(error));
    }
  }

  /**
   * A line that lacks a brace swallows all that follow, so waiting for its end could take for ever.
   * It is parsed for its fault, which lies within an event's length.
   */
  #unclosed({ spaces }: TextExtent, isLast: boolean): undefined {
    const json = this.#text.slice(this.#at, this.#at + LIMITS.eventBytes);
    try {
      JSON.parse(json);
    } catch (error) {
      const fault = readParseError(error);
      const isPastMending = (fault.offset ?? json.length) < json.length;
      if (isLast || isPastMending || fault.cause.startsWith("Unexpected token")) {
        throw this.#notJson(fault);
      }
    }
    const length = this.#text.length - this.#at;
    if (length - spaces <= LIMITS.eventBytes && length <= LIMITS.requestBytes) return undefined;
    throw this.#tooLong(json);
  }

  /** Skips white space, and the byte-order marks that joining files leaves behind. */
  #next(): string | undefined {
    while (" \n\r\t\uFEFF".includes(this.#text[this.#at] ?? "end")) this.#at++;
    return this.#text[this.#at];
  }

  #pass(state: State): void {
    this.#at++;
    this.#state = state;
  }

  #found(): string {
    const [rest] = this.#text.slice(this.#at, this.#at + 30).split(/[\r\n]/);
    return rest ? quote(rest) : `the end of the ${this.#noun}`;
  }

  #notJson({ cause, offset = 0 }: ParseError): InputError {
    const below = countLineEnds(this.#text.slice(this.#at, this.#at + offset));
    const where = below > 0 ? `, noticed on line ${this.line + below}` : "";
    return this.#invalid(`Not valid JSON${where}: ${cause}`);
  }

  #invalid(cause: string): InputError {
    return this.#error("invalid_body", cause);
  }

  #tooLarge(cause: string): InputError {
    return this.#error("too_large", cause);
  }

  #tooLong(json: string): InputError {
    const start = json.slice(0, LIMITS.eventBytes);
    const list = longestInnerList(start);
    if (!list || list.chars < start.length / 2) return this.#tooLarge(TOO_LONG);
    const location = { line: this.line, index: this.#index };
    return new OversizedWrapper(TOO_LONG, location, printOperand(field(list.keys)));
  }

  #error(code: ErrorCode, cause: string): InputError {
    return new InputError(code, cause, { line: this.line, index: this.#index });
  }
}

interface ParseError {
  readonly cause: string;
  readonly offset: number | undefined;
}

/** Takes apart the message of a failed `JSON.parse`. Not every one has a position. */
function readParseError(error: unknown): ParseError {
  const { message } = error as Error;
  const [suffix = "", offset] = /(?: in JSON)? at position (\d+).*$/.exec(message) ?? [];
  return { cause: message.replace(suffix, ""), offset: offset ? Number(offset) : undefined };
}
