import { ChildProcess } from "node:child_process";
import { randomUUID } from "node:crypto";
import { subscribe, unsubscribe } from "node:diagnostics_channel";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, join } from "node:path";
import {
  convertV4MiniflareOptions,
  Miniflare,
  type MiniflareOptions,
  type V4WorkerOptions,
} from "miniflare";
import { LOCAL_ENVIRONMENT } from "../scripts/wrangler.ts";
import { brokerName } from "../shared/overlay/overlay.ts";
import { bundleWorker } from "./bundle.ts";
import { Inspector } from "./inspector.ts";
import { StreamApi } from "./stream-api.ts";
import { waitFor } from "./wait.ts";

const WORKER = "sluice";
const LOOPBACK = "127.0.0.1";
/** workerd warns of this when it is given flags for V8. It only slows its start. */
const ABOUT_V8_FLAGS = "bootstrap compile cache";

export interface ServiceOptions {
  /** All objects share one heap here. Uncapped, garbage piles up far past what production allows. */
  readonly heapMegabytes?: number;
  readonly variables?: Readonly<Record<string, string>>;
  /** Runs in place of Sluice. */
  readonly worker?: V4WorkerOptions;
  /** Further Workers by name, each in an isolate of its own. They are bound to the first one's objects. */
  readonly extraWorkers?: Readonly<Record<string, V4WorkerOptions>>;
  /** Allows `inspect`. */
  readonly isInspected?: boolean;
}

export interface Eviction {
  readonly stream: string;
  /** Without it, the stream's own object. */
  readonly broker?: string;
  readonly webSockets?: "close" | "hibernate";
}

/**
 * Sluice in workerd, on a free loopback port, with its storage in a temporary folder. Clients reach
 * the Worker with no proxy in between.
 */
export class Service {
  static #starting: Service | undefined;
  /** The warnings and errors that the Worker and the runtime have logged. */
  readonly complaints: string[] = [];
  readonly secret = randomUUID();
  readonly #folder = mkdtempSync(join(tmpdir(), "sluice-service-"));
  readonly #stopping = new AbortController();
  readonly #children: ChildProcess[] = [];
  readonly #options: ServiceOptions;
  readonly #miniflare: Miniflare;
  #worker: V4WorkerOptions;
  #origin = "";
  #restarts = 0;

  /** However the work ends, it leaves no client, process or folder behind. */
  static async run<T>(
    work: (service: Service) => Promise<T>,
    options?: ServiceOptions,
  ): Promise<T> {
    const service = await Service.start(options);
    try {
      return await work(service);
    } finally {
      await service.stop();
    }
  }

  /** The caller must stop it. Several can run side by side, if they are started one at a time. */
  static async start(options: ServiceOptions = {}): Promise<Service> {
    const { heapMegabytes, isInspected } = options;
    const flags = [
      ...(heapMegabytes ? [`--max-old-space-size=${heapMegabytes}`] : []),
      ...(isInspected ? ["--expose-gc"] : []),
    ];
    Object.assign(process.env, LOCAL_ENVIRONMENT, { MINIFLARE_WORKERD_V8_FLAGS: flags.join(" ") });
    const service = new Service(options.worker ?? (await bundleWorker()), options);
    Service.#starting = service;
    try {
      service.#origin = (await service.#miniflare.unsafeGetDirectURL(WORKER)).origin;
      return service;
    } catch (error) {
      await service.stop();
      throw error;
    } finally {
      Service.#starting = undefined;
    }
  }

  private constructor(worker: V4WorkerOptions, options: ServiceOptions) {
    // Miniflare does not say which process it starts, but Node announces every child of this one.
    subscribe("child_process", this.#noteChild);
    this.#worker = worker;
    this.#options = options;
    this.#miniflare = new Miniflare(this.#configuration(options.variables));
    // On a signal, Miniflare kills workerd and exits, and no `finally` runs.
    process.on("exit", this.#removeFolder);
  }

  /** It is higher than the number of kills if workerd has crashed by itself. */
  get restarts(): number {
    return this.#restarts;
  }

  get origin(): string {
    return this.#origin;
  }

  get pid(): number {
    return this.#workerd().pid!;
  }

  /** Where one of the `extraWorkers` listens. */
  async originOf(worker: string): Promise<string> {
    return (await this.#miniflare.unsafeGetDirectURL(worker)).origin;
  }

  stream(name: string): StreamApi {
    const url = `${this.#origin}/v1/streams/${name}`;
    return new StreamApi(name, url, this.secret, this.#stopping.signal);
  }

  /** SIGKILL. Resolves once a new workerd listens on the same port, with the same storage. */
  async killAndRestart(): Promise<void> {
    const before = this.#restarts;
    this.#workerd().kill("SIGKILL");
    await waitFor("workerd to restart", () => this.#restarts > before);
  }

  /** Starts again with other variables, on the same port and with the same storage. */
  reconfigure(variables: ServiceOptions["variables"]): Promise<void> {
    return this.#miniflare.setOptions(this.#configuration(variables));
  }

  /** Starts again with other code, on the same port and with the same storage. */
  redeploy(worker: V4WorkerOptions): Promise<void> {
    this.#worker = worker;
    return this.reconfigure(this.#options.variables);
  }

  /** Drops an object's memory once its calls have ended. Rejects if it is not running. */
  evict({ stream, broker, webSockets }: Eviction): Promise<void> {
    const [className, name] = broker ? ["Broker", brokerName(stream, broker)] : ["Stream", stream];
    return this.#miniflare.unsafeEvictDurableObject(WORKER, className, { name, webSockets });
  }

  /** A session with the isolate that the Worker and all its objects share, or with an extra Worker's. */
  async inspect(worker = WORKER): Promise<Inspector> {
    const { port } = await this.#miniflare.getInspectorURL();
    return Inspector.connect(`ws://${LOOPBACK}:${port}/core:user:${worker}`);
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    unsubscribe("child_process", this.#noteChild);
    await this.#miniflare.dispose();
    process.off("exit", this.#removeFolder);
    this.#removeFolder();
  }

  #configuration(variables: ServiceOptions["variables"]): MiniflareOptions {
    const bindings = {
      ...this.#worker.bindings,
      SLUICE_SECRET: this.secret,
      SLUICE_LOG_LEVEL: "error",
      ...variables,
    };
    const unsafeDirectSockets = [{ host: LOOPBACK, port: 0 }];
    const extraWorkers = Object.entries(this.#options.extraWorkers ?? {}).map(([name, worker]) => ({
      ...worker,
      name,
      bindings,
      unsafeDirectSockets,
      durableObjects: borrowedObjects(this.#worker),
    }));
    return convertV4MiniflareOptions({
      host: LOOPBACK,
      port: 0,
      cf: false,
      inspectorPort: this.#options.isInspected ? 0 : undefined,
      resourcePersistencePath: this.#folder,
      handleStructuredLogs: ({ level, message }) => {
        if (message.includes(ABOUT_V8_FLAGS)) return;
        if (level === "error" || level === "warn") this.complaints.push(message);
      },
      unsafeHandleRuntimeRestart: () => void this.#restarts++,
      workers: [{ ...this.#worker, name: WORKER, bindings, unsafeDirectSockets }, ...extraWorkers],
    });
  }

  #workerd(): ChildProcess {
    return this.#children.findLast(({ spawnfile }) => basename(spawnfile).startsWith("workerd"))!;
  }

  readonly #noteChild = (message: unknown): void => {
    if ((Service.#starting ?? this) !== this) return;
    const { process: child } = Object(message);
    if (child instanceof ChildProcess) this.#children.push(child);
  };

  readonly #removeFolder = (): void => {
    rmSync(this.#folder, { recursive: true, force: true, maxRetries: 5 });
  };
}

/** The bindings with which another Worker reaches this one's objects. */
function borrowedObjects({
  durableObjects = {},
}: V4WorkerOptions): V4WorkerOptions["durableObjects"] {
  const bindings = Object.entries(durableObjects).map(([binding, object]) => [
    binding,
    { ...(typeof object === "string" ? { className: object } : object), scriptName: WORKER },
  ]);
  return Object.fromEntries(bindings);
}
