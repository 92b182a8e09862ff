import { type Faults, NO_FAULTS, sumFaults } from "../../../harness/faults.ts";
import type { JsonObject } from "../../../shared/json.ts";
import type { Conjunction } from "../../matcher/workloads/conjunction.ts";
import { type Judgement, Oracle, type Published } from "../load/oracle.ts";
import type { Batch, Crowd } from "../load/workload.ts";
import type { Racer } from "../rounds.ts";
import { type Launch, Program } from "./program.ts";
import { Wire } from "./wire.ts";

/** A message that came over a connection. */
export interface Arrival {
  readonly seq: number;
  readonly text: string;
  /** The positions, among that connection's filters, of those that it is for. There may be none. */
  readonly ids: readonly number[];
}

/** How to run another message broker, and speak its protocol. */
export interface Dialect {
  readonly name: string;
  /** Whether the programs that it needs are on this machine. */
  isInstalled(): boolean;
  launch(port: number, folder: string): Launch;
  greet(wire: Wire): Promise<void>;
  versionIn(greeting: string): string | undefined;
  subscribe(wire: Wire, filters: readonly Conjunction[]): Promise<void>;
  /** Resolves when the server has taken them. Each message carries its seq, for the check. */
  publish(wire: Wire, trades: readonly JsonObject[], first: number): Promise<void>;
  /** Resolves when the subscribers have all that the server has taken. */
  flush(publisher: Wire, subscribers: readonly Wire[]): Promise<void>;
  read(received: string, filters: readonly Conjunction[]): Arrival[];
}

/** Drives another message broker with the same crowd, and checks it with the same oracle. */
export class Peer implements Racer, AsyncDisposable {
  /** With its version, once it has started. */
  name: string;
  faults: Faults = NO_FAULTS;
  /** Over all rounds: the messages that came, and the deliveries that were wanted. */
  readonly totals = { messages: 0, deliveries: 0 };
  readonly #dialect: Dialect;
  readonly #program: Program;
  readonly #oracle: Oracle;
  /** Those of each subscriber. */
  readonly #filters: readonly (readonly Conjunction[])[];
  readonly #subscribers: Wire[] = [];
  #publisher!: Wire;
  #published: Published[] = [];
  #head = 0;

  static async start(dialect: Dialect, crowd: Crowd): Promise<Peer> {
    const peer = new Peer(dialect, await Program.start(dialect.launch), crowd);
    try {
      await peer.#prepare();
      return peer;
    } catch (error) {
      await peer[Symbol.asyncDispose]();
      throw error;
    }
  }

  private constructor(dialect: Dialect, program: Program, crowd: Crowd) {
    this.name = dialect.name;
    this.#dialect = dialect;
    this.#program = program;
    this.#oracle = new Oracle(crowd);
    this.#filters = [...Map.groupBy(crowd.filters, (_, at) => at % crowd.sockets).values()];
  }

  async publish(batch: Batch): Promise<number> {
    const first = this.#head + 1;
    this.#head += batch.events.length;
    this.#published.push({ first, batch });
    await this.#dialect.publish(this.#publisher, batch.events, first);
    return first;
  }

  processed(): Promise<void> {
    return this.#dialect.flush(this.#publisher, this.#subscribers);
  }

  /** Nothing follows `processed`. */
  async quiet(): Promise<void> {}

  async rested(): Promise<void> {}

  async judge(): Promise<Judgement> {
    this.#publisher.take();
    const received = this.#subscribers.map((wire, n) => {
      const arrivals = this.#dialect.read(wire.take(), this.#filters[n]!);
      this.totals.messages += arrivals.length;
      return [{ data: frameOf(arrivals), at: 0 }];
    });
    const judgement = this.#oracle.judge(this.#published, received);
    this.#published = [];
    this.totals.deliveries += judgement.deliveries;
    this.faults = sumFaults([this.faults, judgement.faults]);
    return judgement;
  }

  /** Its connections end with it. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.#program.stop();
  }

  async #prepare(): Promise<void> {
    this.#publisher = await this.#connect();
    const version = this.#dialect.versionIn(this.#publisher.take());
    if (version) this.name += ` ${version}`;
    for (const filters of this.#filters) {
      const wire = await this.#connect();
      this.#subscribers.push(wire);
      await this.#dialect.subscribe(wire, filters);
    }
  }

  async #connect(): Promise<Wire> {
    const wire = await Wire.to(this.#program.port);
    await this.#dialect.greet(wire);
    return wire;
  }
}

/** In the form of Sluice's frames, which the oracle reads. */
function frameOf(arrivals: readonly Arrival[]): Buffer {
  const messages = arrivals
    .filter(({ ids }) => ids.length > 0)
    .map(({ seq, ids, text }) => `{"type":"event","seq":${seq},"ids":[${ids}],"event":${text}}`);
  return Buffer.from(`[${messages.join(",")}]`);
}
