import { START } from "../platform/clock.ts";
import type { Stage } from "./stage.ts";

/** A kind of subscription that the subscribers make. */
export interface InterestKind {
  readonly mustHappen: readonly string[];
  /** How often it is drawn in this run, beside the other kinds. */
  weight(stage: Stage): number;
  draw(stage: Stage): Interest;
}

/** What a client wants from the stream, over however many sockets it takes. */
export interface Interest {
  /** The fields of its next `subscribe`, which say where to resume. */
  readonly request: object;
  /** Call when the request is sent. */
  open(label: string): Subscription;
}

/** One interest on one socket. It checks what it is told. */
export interface Subscription {
  /** How many events or results it has had. */
  readonly count: number;
  begin(cursor: number): void;
  /** Takes any message with its id that the session does not handle, such as `event` or `gap`. */
  receive(message: Message): void;
  completeThrough(cursor: number): void;
  /** Draws a command, such as `update`, which is then sent with the subscription's id. */
  drawCommand?(): object;
  reachedUntil(): void;
  demandEverything(): void;
  /** Its socket has closed. */
  end?(): void;
}

export interface Message {
  readonly type: string;
}

export interface Span {
  readonly after?: number;
  readonly since?: number;
  readonly until?: number;
}

/** Where in a logged stream a subscription begins and ends. */
export function drawSpan({ world, log }: Stage): Span {
  const { clock, random } = world;
  const start = random.either<Span>(
    () => ({}),
    () => ({}),
    () => ({ after: random.pick([0, log.head, random.int(0, log.head)]) }),
    () => ({ since: random.int(START, clock.now) }),
  );
  const earliestEnd = start.since ?? (start.after === undefined ? clock.now + 1000 : START);
  return { ...start, until: random.chance(0.12) ? earliestEnd + random.int(1, 30_000) : undefined };
}
