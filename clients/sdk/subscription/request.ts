import type { Subscribe } from "../../../shared/protocol/messages.ts";
import type { ServiceClock } from "../clock.ts";
import { encodeRequest, pick, refuseUnknown } from "../json/requests.ts";
import { Moment, NO_TIME } from "../time.ts";
import type { Aggregate, Pattern, SubscribeOptions } from "../types.ts";

export interface AnyOptions extends SubscribeOptions {
  readonly aggregate?: Aggregate;
  readonly pattern?: Pattern;
  readonly resume?: string;
}

const SENT = [
  "filter",
  "params",
  "select",
  "aggregate",
  "pattern",
  "after",
  "resume",
  "incarnation",
  "since",
  "until",
  "ttl",
] as const;

/** The part of a subscription that `update` changes. */
export type Version = Pick<Subscribe, "filter" | "params">;

export function merge(base: Version, { filter = base.filter, params }: Version = {}): Version {
  return { filter, params: { ...base.params, ...params } };
}

/** What a subscription asks for, and how far it has come. Together they make its next `subscribe`. */
export class Request {
  /** The last that the service accepted, or else the first. */
  version: Version;
  readonly isStateful: boolean;
  /** Learnt from what the service sends. A direct stream has nothing to resume from. */
  isDirect = false;
  /** The incarnation of the stream that the cursor and the resume token are from, if it is known. */
  incarnation: string | undefined;
  readonly #fixed: Omit<Subscribe, "type" | "id">;
  readonly #until: Moment | undefined;
  readonly #ttl: Moment | undefined;
  #since: Moment | undefined;
  /** No cursor stands for a time that is still to come, until something from after it has arrived. */
  #awaitsSince = false;
  #cursor: number | undefined;
  #resume: string | undefined;
  #hasBegun = false;

  constructor(options: AnyOptions) {
    const { signal: _signal, onStatus: _onStatus, bufferBytes: _bufferBytes, ...given } = options;
    const { filter, params, after, incarnation, since, until, ttl, resume, ...fixed } =
      encodeRequest({ ...given, ...pick(options, SENT) });
    // The service gets the options that are unknown here, and refuses them. It would not see these
    // two, which are the message's own fields.
    const passedOn = Object.keys(fixed).filter((name) => name !== "type" && name !== "id");
    refuseUnknown("subscribe", fixed, passedOn);
    this.#fixed = fixed as Omit<Subscribe, "type" | "id">;
    this.version = { filter, params };
    this.isStateful = Boolean(fixed.aggregate ?? fixed.pattern);
    this.incarnation = incarnation ?? undefined;
    this.#since = Moment.of(since, "-");
    this.#until = Moment.of(until);
    this.#ttl = Moment.of(ttl && `+${ttl}`);
    this.#cursor = after;
    this.#resume = resume;
  }

  /** Whether the service has ever accepted it. */
  get hasBegun(): boolean {
    return this.#hasBegun;
  }

  get hasExpired(): boolean {
    return this.#ttl?.asTimeLeft === NO_TIME;
  }

  get hasTimes(): boolean {
    return Boolean(this.#since ?? this.#until ?? this.#ttl);
  }

  /** Which of the two comes first. */
  get endsBy(): "until" | "ttl" {
    return this.#ttl && !(this.#until && this.#until.time <= this.#ttl.time) ? "ttl" : "until";
  }

  message(id: string, version: Version): Subscribe {
    const needsCursor = !this.#hasBegun || !(this.#awaitsSince || this.isDirect);
    // The service ends a `ttl` even in mid-replay, which would cut off what a pause has left owing.
    const isTtlAnEnd = this.#hasBegun && this.endsBy === "ttl";
    return {
      ...this.#fixed,
      ...version,
      type: "subscribe",
      id,
      after: needsCursor ? this.#cursor : undefined,
      since: this.#since?.asPoint,
      until: (isTtlAnEnd ? this.#ttl : this.#until)?.asPoint,
      ttl: this.#hasBegun ? undefined : this.#ttl?.asTimeLeft,
      resume: this.#resume,
    };
  }

  /** For a subscription that only serves a replay. */
  standIn(id: string, version: Version): Subscribe {
    return { type: "subscribe", id, ...version, select: this.#fixed.select };
  }

  /** Call each time that the service accepts it. */
  begin(cursor: number, clock: ServiceClock): void {
    if (clock.isSet) for (const time of [this.#since, this.#until, this.#ttl]) time?.follow(clock);
    if (!this.#hasBegun) this.#awaitsSince = (this.#since?.time ?? 0) > clock.now();
    if (!this.#hasBegun || this.#awaitsSince || this.isDirect) this.#cursor = cursor;
    if (!this.#awaitsSince) this.#since = undefined;
    this.#hasBegun = true;
  }

  /** Windows and open matches are rebuilt from where they began, so only a result moves those. */
  advance(cursor: number): void {
    if (!this.isStateful) this.#cursor = Math.max(this.#cursor ?? 0, cursor);
  }

  isRepeat(seq: number): boolean {
    return seq <= (this.#cursor ?? 0);
  }

  /** Call for each event and result that is kept. */
  passed(seq: number, resume?: string): void {
    this.advance(seq);
    this.isDirect = false;
    this.#resume = resume;
    this.#awaitsSince = false;
    this.#since = undefined;
  }
}
