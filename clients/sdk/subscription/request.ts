import type { Subscribe } from "../../../shared/protocol/messages.ts";
import type { ServiceClock } from "../clock.ts";
import { encodeRequest, pick, refuseUnknown } from "../json/requests.ts";
import { NO_TIME, TimeOption } from "../time.ts";
import type { Aggregate, Pattern, SubscribeOptions } from "../types.ts";

export interface AnyOptions extends SubscribeOptions {
  readonly aggregate?: Aggregate;
  readonly pattern?: Pattern;
  readonly resume?: string;
}

const SENT_OPTIONS = [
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
export type FilterVersion = Pick<Subscribe, "filter" | "params">;

export function merge(
  base: FilterVersion,
  { filter = base.filter, params }: FilterVersion = {},
): FilterVersion {
  return { filter, params: { ...base.params, ...params } };
}

/** What a subscription asks for, and how far it has come. Together they make its next `subscribe`. */
export class SubscriptionRequest {
  /** The last filter and params that the service accepted, or else the initial ones. */
  version: FilterVersion;
  readonly isStateful: boolean;
  /** A direct stream has no log to resume from. The service's messages show whether this is one. */
  isDirect = false;
  /** The incarnation of the stream that the cursor and the resume token are from, if it is known. */
  incarnation: string | undefined;
  readonly #fixed: Omit<Subscribe, "type" | "id">;
  readonly #until: TimeOption | undefined;
  readonly #ttl: TimeOption | undefined;
  #since: TimeOption | undefined;
  /** True while `since` is in the future: a cursor cannot replace it until an event has arrived. */
  #awaitsSince = false;
  #cursor: number | undefined;
  #resume: string | undefined;
  #hasBegun = false;

  constructor(options: AnyOptions) {
    const { signal: _signal, onStatus: _onStatus, bufferBytes: _bufferBytes, ...given } = options;
    const { filter, params, after, incarnation, since, until, ttl, resume, ...fixed } =
      encodeRequest({ ...given, ...pick(options, SENT_OPTIONS) });
    // The service gets the options that are unknown here, and refuses them. It would not see these
    // two, which are the message's own fields.
    const passedOn = Object.keys(fixed).filter((name) => name !== "type" && name !== "id");
    refuseUnknown("subscribe", fixed, passedOn);
    this.#fixed = fixed as Omit<Subscribe, "type" | "id">;
    this.version = { filter, params };
    this.isStateful = Boolean(fixed.aggregate ?? fixed.pattern);
    this.incarnation = incarnation ?? undefined;
    this.#since = TimeOption.of(since, "-");
    this.#until = TimeOption.of(until);
    this.#ttl = TimeOption.of(ttl && `+${ttl}`);
    this.#cursor = after;
    this.#resume = resume;
  }

  /** Whether the service has ever accepted the subscription. */
  get hasBegun(): boolean {
    return this.#hasBegun;
  }

  get hasExpired(): boolean {
    return this.#ttl?.asTimeLeft === NO_TIME;
  }

  get hasTimes(): boolean {
    return Boolean(this.#since ?? this.#until ?? this.#ttl);
  }

  /** Whether `until` or `ttl` comes first. */
  get endsBy(): "until" | "ttl" {
    return this.#ttl && !(this.#until && this.#until.time <= this.#ttl.time) ? "ttl" : "until";
  }

  message(id: string, version: FilterVersion): Subscribe {
    const needsCursor = !this.#hasBegun || !(this.#awaitsSince || this.isDirect);
    // A `ttl` is sent again as `until`, since the service ends a `ttl` even while a backlog remains.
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

  /** The message for a second subscription, which exists only to finish a replay. */
  replayMessage(id: string, version: FilterVersion): Subscribe {
    return { type: "subscribe", id, ...version, select: this.#fixed.select };
  }

  /** Call each time that the service accepts the subscription. */
  begin(cursor: number, clock: ServiceClock): void {
    if (clock.isSet) for (const time of [this.#since, this.#until, this.#ttl]) time?.follow(clock);
    if (!this.#hasBegun) this.#awaitsSince = (this.#since?.time ?? 0) > clock.now();
    if (!this.#hasBegun || this.#awaitsSince || this.isDirect) this.#cursor = cursor;
    if (!this.#awaitsSince) this.#since = undefined;
    this.#hasBegun = true;
  }

  /** Moves the cursor, but not an aggregate's or a pattern's, whose state is rebuilt from its start. */
  advance(cursor: number): void {
    if (!this.isStateful) this.#cursor = Math.max(this.#cursor ?? 0, cursor);
  }

  isRepeat(seq: number): boolean {
    return seq <= (this.#cursor ?? 0);
  }

  /** Call for each event and result that enters the buffer. */
  onBuffered(seq: number, resume?: string): void {
    this.advance(seq);
    this.isDirect = false;
    this.#resume = resume;
    this.#awaitsSince = false;
    this.#since = undefined;
  }
}
