/**
 * Copies a broker's socket into a response. The broker sees an ordinary socket, so it can hibernate.
 *
 * A Worker cannot stop reading a socket, and its CPU limit covers the whole response. So the bridge
 * ends the response when its reader is far behind or it has done enough, and the client resumes.
 */
import { LIMITS } from "../../shared/limits.ts";
import type { ErrorCode } from "../../shared/protocol/error-codes.ts";
import { CLOSE, type ErrorMessage, HEARTBEAT } from "../../shared/protocol/messages.ts";
import { Refusal } from "../../shared/refusal.ts";
import { Backlog } from "./backlog.ts";
import { errorBlock, KEEP_ALIVE, messageBlock, messagesOf, retryField } from "./format.ts";
import { ENDED, type Progress, type ResumePoint } from "./resume-point.ts";

/** How often the broker is promised a `ping`, and the longest that a response is silent. */
export const KEEP_ALIVE_MS = 20_000;
const LEAST_KEEP_ALIVE_MS = 100;
const SILENT_BROKER_MS = 2.5 * KEEP_ALIVE_MS;
const RETRY_MS = 500;

const EVENT_START = /^\{"type":"event",(?:"seq":(\d+),)?/;

export interface BridgeOptions {
  readonly point: ResumePoint;
  readonly keepAliveMs: number;
  readonly wantsHello: boolean;
  /** Aborts when the client leaves, if the Worker has the flag `enable_request_signal`. */
  readonly signal: AbortSignal;
}

/**
 * Resolves to the response's body once the socket's one subscription is accepted.
 * @throws {Refusal}
 */
export function bridge(socket: WebSocket, options: BridgeOptions): Promise<ReadableStream> {
  return new Promise((resolve, reject) => new Bridge(socket, options, { resolve, reject }).start());
}

interface Outcome {
  resolve(body: ReadableStream): void;
  reject(refusal: Refusal): void;
}

class Bridge {
  readonly #socket: WebSocket;
  readonly #options: BridgeOptions;
  readonly #outcome: Outcome;
  readonly #backlog = new Backlog(() => this.#release());
  readonly #startedAt = Date.now();
  #heardAt = Date.now();
  #messages = 0;
  #chars = 0;
  #isAccepted = false;
  #isCopying = true;
  #timer: ReturnType<typeof setTimeout> | null = null;

  constructor(socket: WebSocket, options: BridgeOptions, outcome: Outcome) {
    this.#socket = socket;
    this.#options = options;
    this.#outcome = outcome;
  }

  start(): void {
    const socket = this.#socket;
    socket.addEventListener("message", ({ data }) => this.#receive(String(data)));
    socket.addEventListener("close", ({ code, reason }) => this.#closed(code, reason));
    socket.addEventListener("error", () => this.#finish());
    socket.accept();
    this.#options.signal.addEventListener("abort", () => this.#backlog.drop());
    this.#backlog.write(retryField(RETRY_MS));
    this.#tickLater();
  }

  #receive(frame: string): void {
    this.#heardAt = Date.now();
    if (!this.#isCopying || frame === HEARTBEAT.response) return;
    let text = "";
    let isOver = false;
    for (const json of messagesOf(frame)) {
      const message = read(json);
      if (message.type === "error") {
        this.#finish(refusalOf(message));
        return;
      }
      if (message.type === "subscribed") this.#accept();
      const id = this.#options.point.idAfter(message);
      if (this.#isWanted(message)) text += messageBlock(message.type, json, id);
      isOver ||= id === ENDED;
      this.#messages++;
    }
    this.#backlog.write(text);
    this.#chars += frame.length;
    const hasDoneEnough =
      this.#messages >= LIMITS.responseMessages || this.#chars >= LIMITS.responseChars;
    if (isOver || hasDoneEnough || this.#backlog.isFull) this.#finish();
  }

  #accept(): void {
    this.#isAccepted = true;
    this.#outcome.resolve(this.#backlog.body);
  }

  /** Checkpoints always pass, since their ids keep a quiet client's place inside the log. */
  #isWanted({ type }: Progress): boolean {
    return type === "hello" ? this.#options.wantsHello : type !== "incoming";
  }

  #closed(code: number, reason: string): void {
    if (code === CLOSE.tokenExpired) this.#finish(new Refusal("unauthorized", reason));
    // A client that came back would create the stream again.
    else if (code === CLOSE.streamDeleted) this.#finish(new Refusal("not_found", reason), ENDED);
    else this.#finish();
  }

  #tickLater(): void {
    const ms = Math.min(Math.max(this.#options.keepAliveMs, LEAST_KEEP_ALIVE_MS), KEEP_ALIVE_MS);
    this.#timer = setTimeout(() => this.#tick(), ms);
  }

  #tick(): void {
    const now = Date.now();
    this.#tickLater();
    if (this.#backlog.isStalled) this.#backlog.drop();
    if (now - this.#startedAt >= LIMITS.responseMs || now - this.#heardAt >= SILENT_BROKER_MS) {
      this.#finish();
    }
    if (!this.#isCopying) return;
    // Writing is also what shows that a client has left.
    this.#backlog.write(KEEP_ALIVE);
    try {
      this.#socket.send(HEARTBEAT.request);
    } catch {
      this.#finish();
    }
  }

  /** Stops copying. The reader still gets what was written, and the refusal if there is one. */
  #finish(refusal?: Refusal, id?: string): void {
    if (!this.#isCopying) return;
    this.#isCopying = false;
    if (refusal) this.#backlog.write(errorBlock(refusal, id));
    this.#backlog.end();
    if (!this.#isAccepted) {
      clearTimeout(this.#timer);
      this.#outcome.reject(
        refusal ?? new Refusal("unavailable", "The broker's socket closed. Try again"),
      );
    }
    try {
      this.#socket.close(1000);
    } catch {
      // It is closed already.
    }
  }

  #release(): void {
    this.#finish();
    clearTimeout(this.#timer);
  }
}

/** An event is not parsed, since only its seq matters here. */
function read(json: string): Progress {
  const [isEvent, seq] = EVENT_START.exec(json) ?? [];
  return isEvent ? { type: "event", seq: seq ? Number(seq) : undefined } : JSON.parse(json);
}

function refusalOf({ code, message, position }: ErrorMessage): Refusal {
  const httpCode: ErrorCode = code === "invalid_message" ? "invalid_request" : code;
  return new Refusal(httpCode, message, { position });
}
