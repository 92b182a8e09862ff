/**
 * One subscription, across sockets. The request moves only past what is in the inbox, so it is always
 * safe to drop the service's side and subscribe again. A lost socket, a full inbox and a refusal that
 * will pass are all met in that one way.
 */

import type { ClientMessage, ErrorMessage, Reply } from "../../../shared/protocol/messages.ts";
import { deferred, rejectQuietly } from "../deferred.ts";
import {
  closedError,
  errorFor,
  isTransient,
  otherIncarnation,
  type SluiceError,
} from "../errors.ts";
import { encodeRequest, refuseUnknown, requireOptions } from "../json/requests.ts";
import type { Channel, EventMessage, Message } from "../socket/channel.ts";
import type { Connection, Member } from "../socket/connection.ts";
import type { Status, Subscribed, Update } from "../types.ts";
import { backoff, onAbort, type Timer } from "../waiting.ts";
import { type Change, Changes } from "./changes.ts";
import { Inbox } from "./inbox.ts";
import { Lease } from "./lease.ts";
import { type AnyOptions, merge, Request, type Version } from "./request.ts";

const BUFFER_BYTES = 4 * 1024 * 1024;

/** The events up to `through` that `current` matches and `former` does not. They come in order. */
interface Replay {
  readonly former: Version;
  readonly current: Version;
  readonly through: number;
  after: number;
}

export class Subscriber implements Member {
  readonly #connection: Connection;
  readonly #request: Request;
  readonly #inbox: Inbox<object>;
  readonly #onStatus: AnyOptions["onStatus"];
  readonly #changes = new Changes();
  readonly #replays: Replay[] = [];
  readonly #ready = deferred<Subscribed>();
  #stopListening: (() => void) | undefined;
  #channel: Channel | undefined;
  #lease: Lease | undefined;
  #retry: Timer | undefined;
  #failures = 0;
  #isPaused = false;
  #isEnded = false;

  constructor(connection: Connection, options: AnyOptions) {
    requireOptions("subscribe", options);
    const { signal, onStatus, bufferBytes = BUFFER_BYTES } = options;
    if (!(bufferBytes >= 0)) throw new RangeError("bufferBytes must be a number from 0");
    this.#connection = connection;
    this.#request = new Request(options);
    this.#inbox = new Inbox(bufferBytes);
    this.#onStatus = onStatus;
    this.#stopListening = onAbort(signal, () => {
      this.#inbox.clear();
      this.fail(signal?.reason);
    });
    if (!this.#isEnded) connection.join(this);
  }

  get ready(): Promise<Subscribed> {
    return this.#ready.promise;
  }

  get incarnation(): string | undefined {
    return this.#request.incarnation;
  }

  next(): Promise<IteratorResult<object, undefined>> {
    const next = this.#inbox.take();
    if (this.#isPaused && this.#inbox.isHalfEmpty) this.#subscribe();
    return next;
  }

  update(update: Update): Promise<{ cursor: number }> {
    requireOptions("update", update);
    refuseUnknown("update", update, ["filter", "params", "replay"]);
    if (this.#request.isStateful) {
      throw errorFor("unsupported", "An aggregate or a pattern cannot be updated");
    }
    const { filter, params, replay } = update;
    const encoded = encodeRequest({ filter, params, replay }, true);
    const outcome = this.#changes.add(encoded, encoded.replay ?? false);
    if (this.#isEnded) this.#changes.abandon(closedError("subscription"));
    else this.#proceed();
    return outcome;
  }

  close(): void {
    this.#inbox.clear();
    this.#end();
  }

  fail(error: unknown): void {
    this.#end({ error });
  }

  attach(channel: Channel): void {
    this.#channel = channel;
    if (this.#isPaused) this.#proceed();
    else this.#subscribe();
  }

  onClockCorrected(): void {
    if (this.#lease && this.#request.hasBegun && this.#request.hasTimes) this.#subscribe();
  }

  detach(error: SluiceError, delayMs: number): void {
    this.#release();
    this.#channel = undefined;
    if (this.#request.hasExpired && !this.#isPaused) this.#finish("ttl");
    else this.#report({ type: "reconnecting", error, delayMs });
  }

  #subscribe(): void {
    this.#isPaused = false;
    this.#release();
    const channel = this.#channel;
    if (!channel) return;
    const lease: Lease = new Lease(channel, (message, bytes) =>
      this.#receive(lease, message, bytes),
    );
    this.#lease = lease;
    const request = this.#request;
    let change: Change | undefined;
    let hasCursor = false;
    let startsInPast = false;
    const build = (): ClientMessage => {
      if (request.hasBegun) change = this.#changes.send();
      if (change?.replay && request.isDirect) {
        this.#changes.refuse(errorFor("not_logged", "A direct stream has nothing to replay"));
        change = undefined;
      }
      const message = request.message(lease.id, merge(request.version, change));
      hasCursor = (message.after ?? message.resume) !== undefined;
      startsInPast = hasCursor || message.since !== undefined;
      return message;
    };
    lease.ask(build, (reply) => {
      // Only the reply shows whether the stream has a log, and so whether a cursor means anything.
      const isLogged = reply.type !== "error" || reply.code === "invalid_cursor";
      const { incarnation = request.incarnation } = channel;
      if (hasCursor && isLogged && (request.incarnation ?? incarnation) !== incarnation) {
        this.fail(otherIncarnation());
        return;
      }
      if (reply.type === "error") this.#refused(reply, change);
      if (reply.type !== "subscribed") return;
      const { cursor, warnings = [] } = reply;
      lease.phase = startsInPast ? "behind" : "live";
      request.incarnation = incarnation;
      request.begin(cursor, this.#connection.clock);
      if (change) this.#adopt(change, cursor);
      // A replay that is owed may be refused next, and its delays must keep growing.
      if (this.#replays.length === 0) this.#failures = 0;
      this.#ready.resolve({ cursor, warnings });
      this.#report({ type: "subscribed", cursor, warnings });
      if (!startsInPast) this.#report({ type: "live", cursor });
      this.#proceed();
    });
  }

  #refused(reply: ErrorMessage, change?: Change): void {
    const request = this.#request;
    const error = errorIn(reply);
    // A socket that was lost can hold its share of the broker's room for a while.
    const wantsRoom = request.hasBegun && ["capacity", "too_costly"].includes(error.code);
    if (isTransient(error) || (wantsRoom && !change)) this.#retryLater(error);
    else if (error.code === "not_logged" && request.hasBegun && !request.isDirect) {
      request.isDirect = true;
      this.#subscribe();
    } else if (change) {
      this.#changes.refuse(error);
      this.#subscribe();
    } else this.fail(error);
  }

  #retryLater(error: SluiceError): void {
    this.#release();
    const delayMs = backoff(this.#failures++, error);
    this.#retry = setTimeout(() => this.#subscribe(), delayMs);
    this.#report({ type: "reconnecting", error, delayMs });
  }

  /** Sends whatever is owed and can go now. */
  #proceed(): void {
    const lease = this.#lease;
    const [replay] = this.#replays;
    const change = this.#changes.due;
    // The loop itself may be awaiting the update, and would then never make room.
    if (this.#isPaused && change) this.#subscribe();
    if (!lease || lease.phase === "asking") return;
    if (replay && !lease.replayId) this.#resumeReplay(lease, replay);
    const isFree = !lease.isUpdating && lease.phase !== "over";
    if (change && isFree && !(change.replay && replay)) this.#sendUpdate(lease);
  }

  #sendUpdate(lease: Lease): void {
    const { id } = lease;
    let change: Change | undefined;
    lease.isUpdating = true;
    const build = (): ClientMessage | undefined => {
      // A call with `replay` may have joined it since, and must wait for the replay that is running.
      lease.isUpdating = !(this.#changes.due?.replay && this.#replays.length > 0);
      change = lease.isUpdating ? this.#changes.send() : undefined;
      if (!change) return undefined;
      const { filter, params, replay } = change;
      return { type: "update", id, filter, params, replay: replay || undefined };
    };
    lease.ask(build, (reply) => {
      lease.isUpdating = false;
      if (reply.type === "error") {
        const error = errorIn(reply);
        if (isTransient(error)) this.#retryLater(error);
        else this.#changes.refuse(error);
      } else if (reply.type === "updated" && change) {
        if (change.replay) lease.replayId = id;
        this.#adopt(change, reply.cursor);
      }
      this.#proceed();
    });
  }

  #adopt(change: Change, cursor: number): void {
    const former = this.#request.version;
    const current = merge(former, change);
    this.#request.version = current;
    this.#request.advance(cursor);
    if (change.replay) this.#replays.push({ former, current, through: cursor, after: 0 });
    this.#changes.accept(cursor);
  }

  /** The service cannot resume a replay. So a stand-in makes the same move, and repeats are dropped. */
  #resumeReplay(lease: Lease, { former, current }: Replay): void {
    const id = lease.addStandIn();
    const onReply = (reply: Reply): void => {
      if (reply.type !== "error") return;
      const error = errorIn(reply);
      if (isTransient(error)) this.#retryLater(error);
      else this.fail(error);
    };
    lease.ask(() => this.#request.standIn(id, former), onReply);
    lease.ask(() => ({ type: "update", id, ...current, replay: true }), onReply);
  }

  #receive(lease: Lease, message: Message, bytes: number): void {
    const request = this.#request;
    if (message.type === "event") this.#receiveEvent(message, bytes);
    else if (message.type === "result") {
      const { type: _type, id: _id, ...result } = message;
      if (this.#keep(result, bytes)) request.passed(result.seq, result.resume);
    } else if (message.type === "progress" || message.type === "checkpoint") {
      if (lease.phase === "live") request.advance(message.cursor);
    } else if (message.type === "live") {
      lease.phase = "live";
      request.advance(message.cursor);
      this.#report({ type: "live", cursor: message.cursor });
    } else if (message.type === "gap") {
      request.advance(message.to);
      this.#report({ type: "gap", from: message.from, to: message.to });
    } else if (message.type === "replayed") {
      lease.endReplay();
      this.#failures = 0;
      this.#report({ type: "replayed", cursor: this.#replays.shift()?.through ?? message.cursor });
      if (lease.phase === "over" && this.#replays.length === 0) this.#finish(request.endsBy);
      else this.#proceed();
    } else if (message.type === "unsubscribed" && message.reason === "state_limit") {
      this.fail(errorFor("state_limit", "It has too many open windows or matches"));
    } else if (message.type === "unsubscribed") {
      lease.phase = "over";
      // A stand-in's replay goes on, and is still owed.
      if (!lease.replayId || lease.replayId === lease.id) this.#finish(request.endsBy);
    }
  }

  #receiveEvent({ seq, time, event, replayed }: EventMessage, bytes: number): void {
    if (seq === undefined) {
      this.#request.isDirect = true;
      const count = this.#inbox.isFull ? this.#inbox.shed() : 0;
      this.#inbox.push({ time, event }, bytes);
      if (count > 0) this.#report({ type: "dropped", count });
    } else if (replayed) {
      const [replay] = this.#replays;
      const isOwed = replay && seq > replay.after && seq <= replay.through;
      if (isOwed && this.#keep({ seq, time, event, replayed }, bytes)) replay.after = seq;
    } else if (!this.#request.isRepeat(seq) && this.#keep({ seq, time, event }, bytes)) {
      this.#request.passed(seq);
    }
  }

  /** With no room, it pauses. The item is then among those that come when it subscribes again. */
  #keep(item: object, bytes: number): boolean {
    if (!this.#inbox.isFull) {
      this.#inbox.push(item, bytes);
      return true;
    }
    this.#release();
    this.#isPaused = true;
    this.#report({ type: "paused" });
    this.#proceed();
    return false;
  }

  #release(): void {
    clearTimeout(this.#retry);
    this.#lease?.release();
    this.#lease = undefined;
    this.#changes.recall();
  }

  #report(status: Status): void {
    try {
      if (!this.#isEnded) this.#onStatus?.(status);
    } catch (error) {
      this.fail(error);
    }
  }

  #finish(reason: "until" | "ttl"): void {
    this.#report({ type: "ended", reason });
    this.#end();
  }

  #end(failure?: { readonly error: unknown }): void {
    if (this.#isEnded) return;
    this.#isEnded = true;
    this.#connection.leave(this);
    this.#release();
    this.#channel = undefined;
    this.#stopListening?.();
    const error = failure ? failure.error : closedError("subscription");
    rejectQuietly(this.#ready, error);
    this.#changes.abandon(error);
    this.#inbox.end(failure);
  }
}

function errorIn({ code, message, position }: ErrorMessage): SluiceError {
  return errorFor(code, message, { position });
}
