/** Follows the objects and arrays of JSON text that comes in pieces. It validates nothing. */

/** A longer key is cut short, so that a long string is never held in memory. */
const KEY_CHARS = 1024;

export class Nesting {
  /** For each open object, its current key as it was written. An array has none. */
  readonly #open: (string | undefined)[] = [];
  #isInString = false;
  #isEscaped = false;
  #lastString = "";

  get depth(): number {
    return this.#open.length;
  }

  /** The keys that lead to the current place. Arrays on the way are passed through. */
  get keys(): string[] {
    return this.#open.filter((key) => key !== undefined).map(decodeKey);
  }

  /** Reads on from `start` through the next bracket or brace, and returns its offset, or else -1. */
  nextBracket(piece: string, start: number): number {
    for (let at = start; at < piece.length; at++) {
      const char = piece[at];
      if (this.#isInString) at = this.#readString(piece, at);
      else if (char === '"') [this.#isInString, this.#lastString] = [true, ""];
      else if (char === ":") this.#enterMember();
      else if (char === "{" || char === "[") {
        this.#open.push(char === "{" ? "" : undefined);
        return at;
      } else if (char === "}" || char === "]") {
        this.#open.pop();
        return at;
      }
    }
    return -1;
  }

  #enterMember(): void {
    if (this.#open.at(-1) !== undefined) this.#open[this.#open.length - 1] = this.#lastString;
  }

  /** Returns the offset of the closing quote, or the piece's length. */
  #readString(piece: string, start: number): number {
    let at = start;
    for (; at < piece.length && (this.#isEscaped || piece[at] !== '"'); at++) {
      this.#isEscaped = !this.#isEscaped && piece[at] === "\\";
    }
    if (this.#lastString.length < KEY_CHARS) this.#lastString += piece.slice(start, at);
    this.#isInString = at === piece.length;
    return at;
  }
}

function decodeKey(written: string): string {
  try {
    return JSON.parse(`"${written}"`);
  } catch {
    return written;
  }
}

/** An array of objects inside an event, which may be what its author took for the events. */
export interface InnerList {
  readonly keys: readonly string[];
  readonly chars: number;
}

/** The longest array of objects that is in no other array. The text may be cut off. */
export function longestInnerList(json: string): InnerList | undefined {
  const nesting = new Nesting();
  const opensList = /\[\s*\{/y;
  let longest: InnerList | undefined;
  for (let at = nesting.nextBracket(json, 0); at >= 0; at = nesting.nextBracket(json, at + 1)) {
    if (json[at] !== "[") continue;
    const start = at;
    const { depth } = nesting;
    while (at >= 0 && nesting.depth >= depth) at = nesting.nextBracket(json, at + 1);
    const chars = (at < 0 ? json.length : at + 1) - start;
    opensList.lastIndex = start;
    if (chars > (longest?.chars ?? 0) && opensList.test(json)) {
      longest = { keys: at < 0 ? keysAt(json, start) : nesting.keys, chars };
    }
    if (at < 0) break;
  }
  return longest;
}

function keysAt(json: string, offset: number): string[] {
  const nesting = new Nesting();
  for (let at = -1; at < offset; ) at = nesting.nextBracket(json, at + 1);
  return nesting.keys;
}
