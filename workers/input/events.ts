import { exceedsBytes, quote } from "../../shared/json.ts";
import { LIMITS } from "../../shared/limits.ts";
import type { Event } from "../../shared/routing/router.ts";
import { Problem } from "../problem.ts";
import { lineAt } from "./body.ts";
import { compact, measure } from "./event-text.ts";

const SHAPES = "Send a JSON object, an array of objects, or one object per line";

/** Reads an object, an array of objects or NDJSON. The text says which, not the Content-Type. */
export function readEvents(body: string): Event[] {
  return new EventReader(body).read();
}

class EventReader {
  readonly #body: string;
  readonly #events: Event[] = [];
  #at = 0;

  constructor(body: string) {
    this.#body = body;
  }

  read(): Event[] {
    if (this.#accept("[")) this.#array();
    else while (this.#next() !== undefined) this.#event();
    if (this.#events.length > 0) return this.#events;
    throw new Problem("invalid_body", `The body has no events. ${SHAPES}`);
  }

  #array(): void {
    if (this.#next() !== "]") {
      do {
        if (this.#next() === "]") throw this.#invalid("The array ends with a trailing comma");
        this.#event();
      } while (this.#accept(","));
    }
    if (!this.#accept("]")) throw this.#invalid(`Expected , or ] but found ${this.#found()}`);
    if (this.#next() !== undefined) throw this.#invalid(`Found ${this.#found()} after the array`);
  }

  #event(): void {
    if (this.#next() !== "{") {
      throw this.#invalid(`Expected a JSON object but found ${this.#found()}. ${SHAPES}`);
    }
    if (this.#events.length === LIMITS.requestEvents) {
      throw this.#tooLarge(`A request may have at most ${LIMITS.requestEvents} events`);
    }
    const extent = measure(this.#body, this.#at);
    const isClosed = extent.end >= 0;
    // One that never closes is parsed only for its fault, which lies within an event's length.
    const json = this.#body.slice(this.#at, isClosed ? extent.end : this.#at + LIMITS.eventBytes);
    if (isClosed && extent.depth > LIMITS.eventDepth) {
      throw this.#tooLarge(`An event may be nested at most ${LIMITS.eventDepth} deep`);
    }
    if (isClosed && exceedsBytes(json, LIMITS.eventBytes + extent.spaces)) {
      throw this.#tooLarge(`An event may have at most ${LIMITS.eventBytes} bytes`);
    }
    const value = this.#parse(json);
    this.#events.push({ text: compact(json, value, extent), value });
    this.#at = extent.end;
  }

  #parse(json: string): object {
    try {
      return JSON.parse(json);
    } catch (error) {
      const { message } = error as Error;
      const [place = "", offset = 0] = /(?: in JSON)? at position (\d+).*$/.exec(message) ?? [];
      const line = lineAt(this.#body, this.#at);
      const faultLine = lineAt(this.#body, this.#at + Number(offset));
      const where = faultLine > line ? `, noticed on line ${faultLine}` : "";
      throw this.#invalid(`Not valid JSON${where}: ${message.replace(place, "")}`);
    }
  }

  /** Skips white space, and the byte-order marks that joining files leaves behind. */
  #next(): string | undefined {
    while (" \n\r\t\uFEFF".includes(this.#body[this.#at] ?? "end")) this.#at++;
    return this.#body[this.#at];
  }

  #accept(char: string): boolean {
    if (this.#next() !== char) return false;
    this.#at++;
    return true;
  }

  #found(): string {
    const [rest] = this.#body.slice(this.#at, this.#at + 30).split(/[\r\n]/);
    return rest ? quote(rest) : "the end of the body";
  }

  #invalid(cause: string): Problem {
    return this.#problem("invalid_body", cause);
  }

  #tooLarge(cause: string): Problem {
    return this.#problem("too_large", cause);
  }

  #problem(code: Problem["code"], cause: string): Problem {
    const line = lineAt(this.#body, this.#at);
    const index = this.#events.length;
    return new Problem(code, `At line ${line}, index ${index}: ${cause}`, { line, index });
  }
}
