/**
 * Runs one subscription's aggregate or event pattern: events and time go in, and `result` messages
 * come out.
 */
import { type Filter, junction, TRUE } from "../filter/tree.ts";
import { LIMITS } from "../limits.ts";
import { parseDuration } from "../protocol/duration.ts";
import type { Subscribe } from "../protocol/messages.ts";
import { Projection } from "../protocol/projection.ts";
import { Aggregation } from "./aggregation.ts";
import { Combinations } from "./combinations.ts";
import { CountWindows } from "./count-windows.ts";
import {
  type Operator,
  type OperatorEvent,
  type OperatorResult,
  type Rank,
  type ReplayOrigin,
  type ResultContent,
  StateLimitError,
  WasteBudget,
} from "./operator.ts";
import { type AggregateRequest, type PatternRequest, sizeAndSlideOf } from "./requests.ts";
import { type Resume, type ResumeKind, readResume, writeResume } from "./resume.ts";
import { Sequence } from "./sequence.ts";
import { readSteps } from "./steps.ts";
import { TimeWindows } from "./time-windows.ts";

export type MachineRequest = Pick<
  Subscribe,
  "id" | "params" | "select" | "aggregate" | "pattern" | "resume"
>;

interface BuiltOperator {
  readonly operator: Operator;
  readonly wants: Filter;
  readonly cost: number;
}

export const isStateful = ({ aggregate, pattern }: Partial<MachineRequest>): boolean =>
  Boolean(aggregate ?? pattern);

/** Returns undefined if the request has no `resume`, or one for another kind of subscription. */
export function resumeOf(request: MachineRequest): Resume | undefined {
  return request.resume === undefined ? undefined : readResume(kindOf(request), request.resume);
}

export class Machine {
  /** Only events that match this filter can affect the results. */
  readonly wants: Filter;
  /** The most that one such event can cost, in the units of `costOf`. */
  readonly cost: number;
  readonly #operator: Operator;
  readonly #kind: ResumeKind;
  readonly #idJson: string;
  readonly #projection: Projection | undefined;
  /** The rank of the last result that the client received before it resumed. */
  readonly #resumedAfter: Rank;
  readonly #ownBytes: number;
  #time = 0;

  /** @throws {FilterError} naming the part of the request that is at fault. */
  constructor(request: MachineRequest, hasToken = false) {
    const { id, params, select, aggregate, pattern } = request;
    const resume = resumeOf(request);
    const built = aggregate
      ? forAggregate(aggregate, params, resume?.origin)
      : forPattern(
          pattern as PatternRequest,
          params,
          hasToken ? LIMITS.patternWasteOfToken : LIMITS.patternWaste,
        );
    ({ operator: this.#operator, wants: this.wants, cost: this.cost } = built);
    // The request's filters are kept as trees, which take about twenty times their text.
    this.#ownBytes = 2000 + 20 * JSON.stringify([aggregate, pattern, params]).length;
    this.#kind = kindOf(request);
    this.#idJson = JSON.stringify(id);
    this.#projection = select && new Projection(select);
    this.#resumedAfter = resume?.rank ?? [0, 0];
  }

  get bytes(): number {
    return this.#ownBytes + this.#operator.bytes;
  }

  get deadline(): number {
    return this.#operator.deadline;
  }

  /**
   * Declares that no event before this time is still to come. Like `take`, it may throw
   * `StateLimitError`.
   */
  advance(time: number): string[] {
    return this.#messages(this.#advance(time));
  }

  take(event: OperatorEvent): string[] {
    const closed = this.#advance(event.time);
    // A Stream that restarts on a slower clock may give a time that a closed window covered.
    const found = this.#operator.take(
      event.time < this.#time ? { ...event, time: this.#time } : event,
    );
    if (this.bytes > LIMITS.stateBytes) throw new StateLimitError();
    return this.#messages(closed.length > 0 ? closed.concat(found) : found);
  }

  save(): string {
    return JSON.stringify([this.#time, this.#operator.save()]);
  }

  restore(saved: string): void {
    const [time, state] = JSON.parse(saved);
    this.#time = time;
    this.#operator.restore(state);
  }

  #advance(time: number): OperatorResult[] {
    this.#time = Math.max(this.#time, time);
    return this.#operator.advance(this.#time);
  }

  #messages(outputs: readonly OperatorResult[]): string[] {
    const messages: string[] = [];
    let chars = 0;
    for (const output of outputs) {
      const { rank, seq, time, content } = output;
      if ((rank[0] - this.#resumedAfter[0] || rank[1] - this.#resumedAfter[1]) <= 0) continue;
      const resume = writeResume(this.#kind, output);
      const message = `{"type":"result","id":${this.#idJson},"seq":${seq},"time":${time},"resume":"${resume}",${this.#contentJson(content)}}`;
      chars += message.length;
      if (chars > LIMITS.stateBytes) throw new StateLimitError();
      messages.push(message);
    }
    return messages;
  }

  /** Writes the content as JSON members. Events keep the text that was published. */
  #contentJson(content: ResultContent): string {
    if (!("events" in content)) return JSON.stringify(content).slice(1, -1);
    const steps = content.events.map(([step, { seq, time, text }]) => {
      const event = this.#projection?.apply(text) ?? text;
      return `${JSON.stringify(step)}:{"seq":${seq},"time":${time},"event":${event}}`;
    });
    return `"events":{${steps.join()}}`;
  }
}

function kindOf({ aggregate }: MachineRequest): ResumeKind {
  if (!aggregate) return "p1";
  return "count" in aggregate.window ? "c1" : "t1";
}

function forAggregate(
  request: AggregateRequest,
  params: unknown,
  origin?: ReplayOrigin,
): BuiltOperator {
  const aggregation = new Aggregation(request, params);
  const { size, slide } = sizeAndSlideOf(request.window);
  const operator =
    "count" in request.window
      ? new CountWindows(aggregation, size, slide, origin)
      : new TimeWindows(aggregation, size, slide);
  return { operator, wants: TRUE, cost: aggregation.cost(Math.ceil(size / slide)) };
}

function forPattern(
  { within, sequence, all }: PatternRequest,
  params: unknown,
  maxWaste: number,
): BuiltOperator {
  const steps = readSteps(
    sequence ? "pattern.sequence" : "pattern.all",
    sequence ?? all ?? [],
    params,
  );
  const canWaste = !sequence || steps.some(({ isSettledByKey }) => !isSettledByKey);
  return {
    operator: new (sequence ? Sequence : Combinations)(
      steps,
      parseDuration(within),
      new WasteBudget(maxWaste),
    ),
    wants: junction(
      "or",
      steps.map(({ ownFilter }) => ownFilter),
    ),
    cost: steps.reduce((sum, { cost, tryCost }) => sum + cost + tryCost, canWaste ? maxWaste : 0),
  };
}
