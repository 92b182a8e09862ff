import type { Subscribe } from "../../../shared/protocol/messages.ts";
import { type Bindings, FilterTemplate } from "../filter.ts";
import { Moment, NO_TIME } from "../time.ts";
import type { Aggregate, Filter, Pattern, Step, SubscribeOptions, Update } from "../types.ts";

export interface AnyOptions extends SubscribeOptions {
  readonly aggregate?: Aggregate;
  readonly pattern?: Pattern;
  readonly resume?: string;
}

/** The part of a subscription that `update` changes. */
export type Version = Pick<Subscribe, "filter" | "params">;

export function versionOf({ filter, params }: Update): Version {
  const bindings: Bindings = { ...params };
  return snapshot({ filter: FilterTemplate.bind(filter, bindings), params: bindings });
}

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
  readonly #fixed: Omit<Subscribe, "type" | "id">;
  readonly #until: Moment | undefined;
  readonly #ttl: Moment | undefined;
  #since: Moment | undefined;
  /** No cursor stands for a time that is still to come, until something from after it has arrived. */
  #awaitsSince: boolean;
  #cursor: number | undefined;
  #resume: string | undefined;
  #hasBegun = false;

  constructor(options: AnyOptions) {
    const { filter, params, after, since, until, ttl, resume, aggregate, pattern, ...rest } =
      options;
    // The service gets the options that are unknown here, and refuses them. Dropping a misspelt
    // `filter` would subscribe to everything.
    const { signal: _signal, onStatus: _onStatus, bufferBytes: _bufferBytes, ...others } = rest;
    const bindings: Bindings = { ...params };
    const bind = (source?: Filter): unknown => FilterTemplate.bind(source, bindings);
    const bindAll = (steps?: readonly Step[]): unknown =>
      Array.isArray(steps) ? steps.map((step) => ({ ...step, filter: bind(step?.filter) })) : steps;
    const bound = bind(filter);
    this.#fixed = snapshot({
      ...others,
      aggregate: aggregate && { ...aggregate, having: bind(aggregate.having) },
      pattern: pattern && {
        ...pattern,
        sequence: bindAll(pattern.sequence),
        all: bindAll(pattern.all),
      },
    });
    this.version = snapshot({ filter: bound, params: bindings });
    this.isStateful = Boolean(aggregate ?? pattern);
    this.#since = Moment.of(since, "-");
    this.#until = Moment.of(until);
    this.#ttl = Moment.of(ttl && `+${ttl}`);
    this.#awaitsSince = (this.#since?.time ?? 0) > Date.now();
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

  begin(cursor: number): void {
    if (!this.#hasBegun || this.#awaitsSince) this.#cursor = cursor;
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
    this.#resume = resume;
    this.#awaitsSince = false;
    this.#since = undefined;
  }
}

/** A copy as the service will see it. The caller may go on to change the original. */
function snapshot<T>(value: object): T {
  return JSON.parse(JSON.stringify(value));
}
