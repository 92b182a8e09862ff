import type { HistoryPage, HistoryRequest } from "../../../shared/history/page.ts";
import { findBroker, type Overlay, parseBrokerName } from "../../../shared/overlay/overlay.ts";
import type { Bindings } from "../../rpc/bindings.ts";
import type { MissedPage } from "../../rpc/broker-rpc.ts";
import type { Registration, StreamPosition } from "../../rpc/stream-rpc.ts";
import { callStream, type StreamStub } from "../../rpc/stubs.ts";

/** A broker's calls to its Stream, and the newest overlay that it has heard of. */
export class StreamClient {
  /** The stream's name. */
  readonly name: string;
  /** This broker's id. */
  readonly broker: string;
  overlay: Overlay | undefined;
  readonly #env: Bindings;
  readonly #onLeft: (overlay: Overlay) => void;
  #refreshing: Promise<void> | undefined;

  constructor(env: Bindings, objectName: string, onLeft: (overlay: Overlay) => void) {
    ({ stream: this.name, id: this.broker } = parseBrokerName(objectName));
    this.#env = env;
    this.#onLeft = onLeft;
  }

  /** This is final: an id never comes back. */
  get hasLeft(): boolean {
    return this.overlay !== undefined && !findBroker(this.overlay, this.broker);
  }

  get isActive(): boolean {
    return this.overlay !== undefined && findBroker(this.overlay, this.broker)?.state === "active";
  }

  learn(overlay: Overlay): void {
    if (this.overlay && this.overlay.epoch >= overlay.epoch) return;
    this.overlay = overlay;
    if (this.hasLeft) this.#onLeft(overlay);
  }

  refresh(): Promise<void> {
    this.#refreshing ??= this.#call((stream) => stream.overlay(this.broker))
      .then((overlay) => this.learn(overlay))
      .finally(() => {
        this.#refreshing = undefined;
      });
    return this.#refreshing;
  }

  async register(registration: Omit<Registration, "broker">): Promise<StreamPosition> {
    const answer = await this.#call(async (stream) =>
      stream.register({ ...registration, broker: this.broker }),
    );
    this.learn(answer.overlay);
    if (!("head" in answer) || this.hasLeft) throw this.#left();
    return answer;
  }

  async missed(after: number, upTo: number): Promise<MissedPage> {
    const answer = await this.#call(async (stream) => stream.missed(this.broker, after, upTo));
    if ("overlay" in answer) this.learn(answer.overlay);
    if ("overlay" in answer || this.hasLeft) throw this.#left();
    return answer;
  }

  async read(request: HistoryRequest): Promise<HistoryPage> {
    const page = await this.#call(async (stream) => stream.read(request));
    if (!page || this.hasLeft) throw this.#left();
    return page;
  }

  cursorsAt(times: readonly number[]): Promise<number[]> {
    return this.#call((stream) => stream.cursorsAt(times));
  }

  #call<T>(call: (stub: StreamStub) => Promise<T>): Promise<T> {
    return callStream(this.#env, this.name, call);
  }

  #left(): Error {
    return new Error(`The broker ${this.broker} has left the stream ${this.name}`);
  }
}
