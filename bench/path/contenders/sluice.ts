import { setTimeout as sleep } from "node:timers/promises";
import { bundleWorker } from "../../../harness/bundle.ts";
import { RunError } from "../../../harness/error.ts";
import type { Inspector } from "../../../harness/inspector.ts";
import { Service, type ServiceOptions } from "../../../harness/service.ts";
import type { Counters, StreamApi } from "../../../harness/stream-api.ts";
import type { SettingsChange } from "../../../shared/protocol/settings.ts";
import { conjunctionText } from "../../matcher/workloads/conjunction.ts";
import { cpuMsOf } from "../../support/processes.ts";
import { neverHibernating, scriptOf } from "../bundles.ts";
import { Bridge } from "../load/bridge.ts";
import type { Socket } from "../load/listener.ts";
import type { Crowd } from "../load/workload.ts";
import { BRIDGE_HEADER, METER_PATH, type Reading } from "../protocol.ts";
import { Contender } from "./contender.ts";

const STREAM = "trades";
const PATH = `/v1/streams/${STREAM}`;
/** So that no broker hands sockets over in the middle of a round. */
const UNLIMITED_DELIVERIES = 10 ** 9;
const PAST_NEXT_ALARM_MS = 2200;
const IDLE_CPU_MS = 100;

export interface SluiceOptions extends ServiceOptions {
  readonly brokers: number;
  readonly mayHibernate?: boolean;
  /** Sockets past this many share one connection, which takes the bridged bundle. */
  readonly connections?: number;
}

/** Drives one stream with a fixed number of brokers. */
export class Sluice extends Contender {
  readonly api: StreamApi;
  /** The bundle that it runs. */
  readonly script: string;
  /** All that it changes of a stream's defaults. */
  readonly settings: SettingsChange;
  readonly #brokers: number;
  #connectionsLeft: number;
  #bridge: Bridge | undefined;
  #inspector: Promise<Inspector> | undefined;

  static async start(crowd: Crowd, options: SluiceOptions): Promise<Sluice> {
    const bundle = options.worker ?? (await bundleWorker());
    const worker = options.mayHibernate ? bundle : neverHibernating(bundle);
    const service = await Service.start({ ...options, worker });
    return new Sluice(service, crowd, options, scriptOf(worker)).ready();
  }

  private constructor(service: Service, crowd: Crowd, options: SluiceOptions, script: string) {
    super(service, { publish: `${PATH}/events`, subscribe: `${PATH}/subscribe` }, crowd);
    this.api = service.stream(STREAM);
    this.script = script;
    this.#brokers = options.brokers;
    this.settings = {
      brokers: { min: options.brokers, max: options.brokers },
      scaling: { deliveries: UNLIMITED_DELIVERIES },
    };
    this.#connectionsLeft = options.connections ?? Number.POSITIVE_INFINITY;
  }

  /** A `sync` on one socket makes its whole broker catch up, and the first sockets have one each. */
  async processed(): Promise<void> {
    await Promise.all(this.listeners.slice(0, this.#brokers).map((listener) => listener.sync()));
  }

  override async rested(): Promise<void> {
    let before: number;
    do {
      before = cpuMsOf(this.service.pid);
      await sleep(PAST_NEXT_ALARM_MS);
    } while (cpuMsOf(this.service.pid) - before > IDLE_CPU_MS);
  }

  /** By how much the work makes the stream's counters grow. It must leave nothing under way. */
  async countDuring(work: () => Promise<unknown>): Promise<Counters> {
    const before = (await this.api.describe()).counters;
    await work();
    const growth = { ...(await this.api.describe()).counters };
    for (const name of Object.keys(growth) as (keyof Counters)[]) growth[name]! -= before[name]!;
    return growth;
  }

  inspector(): Promise<Inspector> {
    this.#inspector ??= this.service.inspect();
    return this.#inspector;
  }

  /** Only for the metered bundle. */
  async readMeter(): Promise<Reading> {
    return (await (await fetch(this.service.origin + METER_PATH)).json()) as Reading;
  }

  protected override nextSocket(): Socket {
    if (this.#connectionsLeft-- > 0) return this.dial();
    this.#bridge ??= new Bridge(this.dial({ [BRIDGE_HEADER]: "1" }));
    return this.#bridge.open();
  }

  protected async prepare(): Promise<void> {
    await this.api.configure(this.settings);
    await this.open(this.#brokers);
    const { overlay } = await this.api.describe();
    if (overlay.brokers.some(({ connections }) => connections !== 1)) {
      throw new RunError("The first sockets did not go to a broker each");
    }
    await this.open();
    await this.subscribe(conjunctionText);
  }
}
