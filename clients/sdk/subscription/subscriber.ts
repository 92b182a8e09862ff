/**
 * One subscription, across sockets. Its cursor moves only past what is in the buffer, so it is always
 * safe to drop the service's side and subscribe again. That is how it recovers from a lost socket, a
 * full buffer, a full broker and a transient error alike.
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
import type { Connection, ConnectionListener } from "../socket/connection.ts";
import type { ConnectionPool } from "../socket/connection-pool.ts";
import type { Status, Subscribed, Update } from "../types.ts";
import { backoff, onAbort, stopTimer, type Timer } from "../waiting.ts";
import { ItemBuffer } from "./item-buffer.ts";
import { RemoteSubscription } from "./remote-subscription.ts";
import { type AnyOptions, type FilterVersion, merge, SubscriptionRequest } from "./request.ts";
import { type PendingUpdate, UpdateQueue } from "./update-queue.ts";

const DEFAULT_BUFFER_BYTES = 4 * 1024 * 1024;
/** No broker is taken to have room once this many new sockets in a row have refused a subscription. */
const MAX_MOVES = 4;
/** Moving holds events up. So after an update has found no room, those that follow do not look for a while. */
const STAY_MS = 30_000;

/** An unfinished replay: the events up to `through` that `current` matches and `former` does not. */
interface Replay {
  readonly former: FilterVersion;
  readonly current: FilterVersion;
  readonly through: number;
  /** The last seq that was buffered. The events come in order. */
  after: number;
}

export class Subscriber implements ConnectionListener {
  readonly #pool: ConnectionPool;
  readonly #request: SubscriptionRequest;
  readonly #buffer: ItemBuffer<object>;
  readonly #onStatus: AnyOptions["onStatus"];
  readonly #updates = new UpdateQueue();
  readonly #replays: Replay[] = [];
  readonly #ready = deferred<Subscribed>();
  #connection: Connection;
  #stopListening: (() => void) | undefined;
  #channel: Channel | undefined;
  #remote: RemoteSubscription | undefined;
  #retry: Timer | undefined;
  #failures = 0;
  #moves = 0;
  #staysUntil = 0;
  #isPaused = false;
  #isEnded = false;

  constructor(pool: ConnectionPool, options: AnyOptions) {
    requireOptions("subscribe", options);
    const { signal, onStatus, bufferBytes = DEFAULT_BUFFER_BYTES } = options;
    if (!(bufferBytes >= 0)) throw new RangeError("bufferBytes must be a number from 0");
    this.#pool = pool;
    this.#connection = pool.first;
    this.#request = new SubscriptionRequest(options);
    this.#buffer = new ItemBuffer(bufferBytes);
    this.#onStatus = onStatus;
    this.#stopListening = onAbort(signal, () => {
      this.#buffer.clear();
      this.fail(signal?.reason);
    });
    if (!this.#isEnded) pool.first.add(this);
  }

  get ready(): Promise<Subscribed> {
    return this.#ready.promise;
  }

  get incarnation(): string | undefined {
    return this.#request.incarnation;
  }

  next(): Promise<IteratorResult<object, undefined>> {
    const next = this.#buffer.take();
    if (this.#isPaused && this.#buffer.isHalfEmpty) this.#subscribe();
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
    const outcome = this.#updates.add(encoded, encoded.replay ?? false);
    if (this.#isEnded) this.#updates.rejectAll(closedError("subscription"));
    else this.#sendPending();
    return outcome;
  }

  close(): void {
    this.#buffer.clear();
    this.#end();
  }

  fail(error: unknown): void {
    this.#end({ error });
  }

  attach(channel: Channel): void {
    this.#channel = channel;
    if (this.#isPaused) this.#sendPending();
    else this.#subscribe();
  }

  onClockCorrected(): void {
    if (this.#remote && this.#request.hasBegun && this.#request.hasTimes) this.#subscribe();
  }

  detach(error: SluiceError, delayMs: number): void {
    this.#closeRemote();
    this.#channel = undefined;
    if (this.#request.hasExpired && !this.#isPaused) this.#finish("ttl");
    else this.#report({ type: "reconnecting", error, delayMs });
  }

  #subscribe(): void {
    this.#isPaused = false;
    this.#closeRemote();
    const channel = this.#channel;
    if (!channel) return;
    const remote: RemoteSubscription = new RemoteSubscription(channel, (message, bytes) =>
      this.#receive(remote, message, bytes),
    );
    this.#remote = remote;
    const request = this.#request;
    let update: PendingUpdate | undefined;
    let hasCursor = false;
    let startsInPast = false;
    const build = (): ClientMessage => {
      if (request.hasBegun) update = this.#updates.takeNext();
      if (update?.replay && request.isDirect) {
        this.#updates.reject(errorFor("not_logged", "A direct stream has nothing to replay"));
        update = undefined;
      }
      const message = request.message(remote.id, merge(request.version, update));
      hasCursor = (message.after ?? message.resume) !== undefined;
      startsInPast = hasCursor || message.since !== undefined;
      return message;
    };
    remote.request(build, (reply) => {
      // Only the reply shows whether the stream has a log, and so whether a cursor means anything.
      const isLogged = reply.type !== "error" || reply.code === "invalid_cursor";
      const { incarnation = request.incarnation } = channel;
      if (hasCursor && isLogged && (request.incarnation ?? incarnation) !== incarnation) {
        this.fail(otherIncarnation());
        return;
      }
      if (reply.type === "error") this.#onSubscribeError(reply, update);
      if (reply.type !== "subscribed") return;
      const { cursor, warnings = [] } = reply;
      remote.phase = startsInPast ? "catchingUp" : "live";
      this.#connection.hasAccepted = true;
      request.incarnation = incarnation;
      request.begin(cursor, this.#connection.clock);
      if (update) this.#applyUpdate(update, cursor);
      // An unfinished replay may be refused next, and its delays must keep growing.
      if (this.#replays.length === 0) this.#resetDelays();
      this.#ready.resolve({ cursor, warnings });
      this.#report({ type: "subscribed", cursor, warnings });
      if (!startsInPast) this.#report({ type: "live", cursor });
      this.#sendPending();
    });
  }

  #onSubscribeError(reply: ErrorMessage, update?: PendingUpdate): void {
    const request = this.#request;
    const error = errorFrom(reply);
    // A lost socket's subscriptions can count against the broker's limits for a while.
    const isResuming = request.hasBegun && !update;
    if (this.#mayMove(error) || (isResuming && error.code === "capacity")) this.#move(error);
    else if (isTransient(error) || (isResuming && error.code === "too_costly"))
      this.#retryLater(error);
    else if (error.code === "not_logged" && request.hasBegun && !request.isDirect) {
      request.isDirect = true;
      this.#subscribe();
    } else if (update) {
      this.#updates.reject(error);
      if (error.code === "capacity") this.#returnToFirst(error);
      else this.#subscribe();
    } else this.fail(error);
  }

  #mayMove({ code }: SluiceError): boolean {
    const isWorthTrying = this.#moves < MAX_MOVES || this.#wasMoveUseful;
    return code === "capacity" && isWorthTrying && performance.now() >= this.#staysUntil;
  }

  /** A socket that took other subscriptions had room, so the next may too. Many can fill several brokers. */
  get #wasMoveUseful(): boolean {
    return this.#connection.hasAccepted && this.#replays.length === 0;
  }

  #move(error: SluiceError): void {
    if (this.#wasMoveUseful) this.#moves = 0;
    this.#switchTo(this.#pool.after(this.#connection), error, backoff(this.#moves++, error));
  }

  /** An update has found no room. The old filter goes back, so that it does not keep a socket to itself. */
  #returnToFirst(error: SluiceError): void {
    this.#staysUntil = performance.now() + STAY_MS;
    this.#switchTo(this.#pool.first, error, 0);
  }

  #switchTo(connection: Connection, error: SluiceError, delayMs: number): void {
    this.detach(error, delayMs);
    if (this.#isEnded) return;
    this.#connection.remove(this);
    this.#connection = connection;
    connection.add(this, delayMs);
  }

  #resetDelays(): void {
    this.#failures = 0;
    this.#moves = 0;
  }

  #retryLater(error: SluiceError): void {
    this.#closeRemote();
    const delayMs = backoff(this.#failures++, error);
    this.#retry = setTimeout(() => this.#subscribe(), delayMs);
    this.#report({ type: "reconnecting", error, delayMs });
  }

  /** Sends the unfinished replay and the next update, if they can go now. */
  #sendPending(): void {
    const remote = this.#remote;
    const [replay] = this.#replays;
    const update = this.#updates.next;
    // The loop itself may be awaiting the update, and would then never make room.
    if (this.#isPaused && update) this.#subscribe();
    if (!remote || remote.phase === "subscribing") return;
    if (replay && !remote.replayId) this.#resumeReplay(remote, replay);
    const isFree = !remote.isUpdating && remote.phase !== "ended";
    if (update && isFree && !(update.replay && replay)) this.#sendUpdate(remote);
  }

  #sendUpdate(remote: RemoteSubscription): void {
    const { id } = remote;
    let update: PendingUpdate | undefined;
    remote.isUpdating = true;
    const build = (): ClientMessage | undefined => {
      // A call with `replay` may have joined it since, and must wait for the replay that is running.
      remote.isUpdating = !(this.#updates.next?.replay && this.#replays.length > 0);
      update = remote.isUpdating ? this.#updates.takeNext() : undefined;
      if (!update) return undefined;
      const { filter, params, replay } = update;
      return { type: "update", id, filter, params, replay: replay || undefined };
    };
    remote.request(build, (reply) => {
      remote.isUpdating = false;
      if (reply.type === "error") {
        const error = errorFrom(reply);
        if (isTransient(error)) this.#retryLater(error);
        // A direct stream's events would be lost on the way.
        else if (this.#mayMove(error) && !this.#request.isDirect) this.#move(error);
        else this.#updates.reject(error);
      } else if (reply.type === "updated" && update) {
        if (update.replay) remote.replayId = id;
        this.#applyUpdate(update, reply.cursor);
      }
      this.#sendPending();
    });
  }

  #applyUpdate(update: PendingUpdate, cursor: number): void {
    const former = this.#request.version;
    const current = merge(former, update);
    this.#request.version = current;
    this.#request.advance(cursor);
    if (update.replay) this.#replays.push({ former, current, through: cursor, after: 0 });
    this.#updates.resolve(cursor);
  }

  /** The service cannot resume a replay. So a second subscription repeats the update. */
  #resumeReplay(remote: RemoteSubscription, { former, current }: Replay): void {
    const id = remote.addReplayId();
    const onReply = (reply: Reply): void => {
      if (reply.type !== "error") return;
      const error = errorFrom(reply);
      if (isTransient(error)) this.#retryLater(error);
      else if (this.#mayMove(error)) this.#move(error);
      else this.fail(error);
    };
    remote.request(() => this.#request.replayMessage(id, former), onReply);
    remote.request(() => ({ type: "update", id, ...current, replay: true }), onReply);
  }

  #receive(remote: RemoteSubscription, message: Message, bytes: number): void {
    const request = this.#request;
    if (message.type === "event") this.#receiveEvent(message, bytes);
    else if (message.type === "result") {
      const { type: _type, id: _id, ...result } = message;
      if (this.#tryToBuffer(result, bytes)) request.onBuffered(result.seq, result.resume);
    } else if (message.type === "progress" || message.type === "checkpoint") {
      if (remote.phase === "live") request.advance(message.cursor);
    } else if (message.type === "live") {
      remote.phase = "live";
      request.advance(message.cursor);
      this.#report({ type: "live", cursor: message.cursor });
    } else if (message.type === "gap") {
      request.advance(message.to);
      this.#report({ type: "gap", from: message.from, to: message.to });
    } else if (message.type === "replayed") {
      remote.endReplay();
      this.#resetDelays();
      this.#report({ type: "replayed", cursor: this.#replays.shift()?.through ?? message.cursor });
      if (remote.phase === "ended" && this.#replays.length === 0) this.#finish(request.endsBy);
      else this.#sendPending();
    } else if (message.type === "unsubscribed" && message.reason === "state_limit") {
      this.fail(errorFor("state_limit", "It has too many open windows or matches"));
    } else if (message.type === "unsubscribed") {
      remote.phase = "ended";
      // A replay under a second id goes on, and the loop ends after it.
      if (!remote.replayId || remote.replayId === remote.id) this.#finish(request.endsBy);
    }
  }

  #receiveEvent({ seq, time, event, replayed }: EventMessage, bytes: number): void {
    if (seq === undefined) {
      this.#request.isDirect = true;
      const count = this.#buffer.isFull ? this.#buffer.dropOldest() : 0;
      this.#buffer.push({ time, event }, bytes);
      if (count > 0) this.#report({ type: "dropped", count });
    } else if (replayed) {
      const [replay] = this.#replays;
      const isNew = replay && seq > replay.after && seq <= replay.through;
      if (isNew && this.#tryToBuffer({ seq, time, event, replayed }, bytes)) replay.after = seq;
    } else if (!this.#request.isRepeat(seq) && this.#tryToBuffer({ seq, time, event }, bytes)) {
      this.#request.onBuffered(seq);
    }
  }

  /** If the buffer is full, this pauses the subscription. The item comes again when it resumes. */
  #tryToBuffer(item: object, bytes: number): boolean {
    if (!this.#buffer.isFull) {
      this.#buffer.push(item, bytes);
      return true;
    }
    this.#closeRemote();
    this.#isPaused = true;
    this.#report({ type: "paused" });
    this.#sendPending();
    return false;
  }

  #closeRemote(): void {
    stopTimer(this.#retry);
    this.#remote?.close();
    this.#remote = undefined;
    this.#updates.requeue();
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
    this.#connection.remove(this);
    this.#closeRemote();
    this.#channel = undefined;
    this.#stopListening?.();
    const error = failure ? failure.error : closedError("subscription");
    rejectQuietly(this.#ready, error);
    this.#updates.rejectAll(error);
    this.#buffer.end(failure);
  }
}

function errorFrom({ code, message, position }: ErrorMessage): SluiceError {
  return errorFor(code, message, { position });
}
