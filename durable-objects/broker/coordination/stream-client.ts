import type { TokenIdentity } from "../../../shared/access/revocation.ts";
import type { HistoryPage, HistoryRequest } from "../../../shared/history/page.ts";
import {
  exists,
  findBroker,
  incarnationOf,
  type Overlay,
  parseBrokerName,
} from "../../../shared/overlay/overlay.ts";
import type { Bindings } from "../../rpc/bindings.ts";
import type { MissedPage } from "../../rpc/broker-rpc.ts";
import { isRevoked } from "../../rpc/revocation-check.ts";
import type { Registration, StreamPosition } from "../../rpc/stream-rpc.ts";
import { callStream, type StreamStub } from "../../rpc/stubs.ts";

/** A broker's calls to its Stream, and the newest overlay that it has heard of. */
export class StreamClient {
  /** The stream's name. */
  readonly name: string;
  /** This broker's id. */
  readonly broker: string;
  overlay: Overlay | undefined;
  /** The incarnation of the stream that the broker's seqs are from, once that is known. */
  incarnation: string | undefined;
  /** The stream has lost its storage and begun again, so all that the broker holds is void. */
  isObsolete = false;
  readonly #env: Bindings;
  readonly #onLeft: (overlay: Overlay) => void;
  #refreshing: Promise<void> | undefined;

  constructor(env: Bindings, objectName: string, onLeft: (overlay: Overlay) => void) {
    ({ stream: this.name, id: this.broker } = parseBrokerName(objectName));
    this.#env = env;
    this.#onLeft = onLeft;
  }

  /** This is final: an id never comes back within an incarnation. */
  get hasLeft(): boolean {
    return (
      this.isObsolete || (this.overlay !== undefined && !findBroker(this.overlay, this.broker))
    );
  }

  get isActive(): boolean {
    if (!this.overlay || this.isObsolete) return false;
    return findBroker(this.overlay, this.broker)?.state === "active";
  }

  learn(overlay: Overlay): void {
    if (this.isObsolete) return;
    if (exists(overlay)) {
      this.incarnation ??= incarnationOf(overlay);
      this.isObsolete = this.incarnation !== incarnationOf(overlay);
    }
    if (!this.isObsolete && this.overlay && this.overlay.epoch >= overlay.epoch) return;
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
    if (!page || "outcome" in page || this.hasLeft) throw this.#left();
    return page;
  }

  async isRevoked(token: TokenIdentity): Promise<boolean> {
    if (!this.overlay) await this.refresh();
    return isRevoked(this.#env, this.name, token, () => this.overlay);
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
