/**
 * An `EventSource` connects again with its first URL, and with the last id that it got. So an id holds
 * all that has changed since: a seq, a result's `resume`, or else query parameters that outrank the URL's.
 */
import { quote } from "../../shared/json.ts";
import type { Notice, Reply, Subscribe } from "../../shared/protocol/messages.ts";
import { Refusal } from "../../shared/refusal.ts";
import { isStateful } from "../../shared/stateful/machine.ts";

/** The id of a subscription that is over. A client that returns with it is told to stop. */
export const ENDED = "ended";

/** How far the Stream's clock, as of the cursor, may be behind this one. */
const CLOCK_SKEW_MS = 30_000;

const ID =
  /^(?:(?<isNow>now)|(?<after>\d{1,15})|since=(?<since>\d{1,16})|(?<resume>[a-z]\d(?:\.[\da-z]+)+))(?:&until=(?<until>\d{1,16}))?$/;

/** A message, as far as it moves the point. */
export type Progress =
  | Reply
  | Notice
  | Readonly<{ type: "event"; seq: number | undefined }>
  | Readonly<{ type: "result"; resume: string }>;

/** The request as it stands for a client that has sent this `Last-Event-ID`. */
export function resumed(request: Subscribe, id: string): Subscribe {
  const { isNow, after, since, resume, until } = ID.exec(id)?.groups ?? {};
  if (!(isNow ?? after ?? since ?? resume)) {
    throw new Refusal("invalid_cursor", `Last-Event-ID: ${quote(id)} is not an id from this route`);
  }
  return {
    ...request,
    after: after === undefined ? undefined : Number(after),
    since: since === undefined ? undefined : Number(since),
    resume,
    until: until === undefined ? request.until : Number(until),
  };
}

/** Follows one subscription's messages, and gives each the id that resumes after it. */
export class ResumePoint {
  readonly #request: Subscribe;
  readonly #suffix: string;
  #isDirect = false;
  /** Whether a cursor says all. It does not before `since`, nor for an aggregate or a pattern. */
  #followsCursors = false;
  #isLive: boolean;

  /** A relative `until` would move with each new request, so `pinsUntil` has the ids carry it. */
  constructor(request: Subscribe, pinsUntil: boolean) {
    this.#request = request;
    this.#suffix = pinsUntil ? `&until=${Math.ceil(Number(request.until))}` : "";
    this.#isLive = request.after === undefined && request.since === undefined;
  }

  /** Undefined if the last id still holds. */
  idAfter(message: Progress): string | undefined {
    if (message.type === "unsubscribed") return ENDED;
    if (message.type === "hello") this.#isDirect = message.delivery === "direct";
    // A direct stream has no place to resume from.
    if (this.#isDirect)
      return this.#suffix && message.type === "subscribed" ? `now${this.#suffix}` : undefined;
    const place = this.#placeAfter(message);
    return place === undefined ? undefined : `${place}${this.#suffix}`;
  }

  #placeAfter(message: Progress): number | string | undefined {
    switch (message.type) {
      case "subscribed":
        return this.#start(message.cursor);
      case "result":
        return message.resume;
      case "event":
        this.#followsCursors = true;
        return message.seq;
      case "gap":
        return this.#followsCursors ? message.to : undefined;
      case "live":
        this.#isLive = true;
        return this.#followsCursors ? message.cursor : undefined;
      case "checkpoint":
        return this.#followsCursors && this.#isLive ? message.cursor : undefined;
      default:
        return undefined;
    }
  }

  #start(cursor: number): number | string {
    const { since, resume } = this.#request;
    if (resume !== undefined) return resume;
    // Events from before `since` may still be published, and the cursor alone would admit them.
    if (since !== undefined && Number(since) > Date.now() - CLOCK_SKEW_MS)
      return `since=${Math.ceil(Number(since))}`;
    this.#followsCursors = !isStateful(this.#request);
    return cursor;
  }
}
