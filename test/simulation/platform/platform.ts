import { Actor } from "./actor.ts";
import { stubFor } from "./calls.ts";
import { describe } from "./defects.ts";
import { Download } from "./download.ts";
import { isInjected, type ObjectClass } from "./faults.ts";
import type { WorkerResponse } from "./globals.ts";
import type { Invocation } from "./invocation.ts";
import { Isolate, type Limits } from "./isolate.ts";
import { Kv } from "./kv.ts";
import { ObjectHost } from "./object-host.ts";
import type { Wire } from "./wire.ts";
import { WorkerPool } from "./worker-pool.ts";
import type { World } from "./world.ts";

export const ADMIN_KEY = "the-admin-key-of-the-simulated-service";

export interface Answer {
  readonly status: number;
  readonly headers: Headers;
  readonly text: string;
  readonly wire: Wire | null;
  /** In place of `text`, for Server-Sent Events. */
  readonly download?: Download;
  readonly invocation: Invocation;
}

/** A deployment of the product, with the bindings of wrangler.toml. */
export class Platform {
  readonly kv: Kv;
  readonly #world: World;
  readonly #env: object;
  readonly #workers: WorkerPool;
  readonly #hosts = new Map<string, ObjectHost>();
  readonly #limits: Limits;
  #objectIsolate: Isolate;

  constructor(world: World, isolates: number, limits: Limits = {}) {
    this.#world = world;
    this.#limits = limits;
    this.#objectIsolate = new Isolate(limits);
    this.kv = new Kv(world);
    this.#env = {
      SLUICE_SECRET: ADMIN_KEY,
      OVERLAYS: this.kv,
      STREAMS: this.#namespace("Stream"),
      BROKERS: this.#namespace("Broker"),
    };
    this.#workers = new WorkerPool(world, this.#env, isolates, limits);
  }

  /** Every object that was ever addressed. */
  get objects(): ObjectHost[] {
    return [...this.#hosts.values()];
  }

  get streams(): ObjectHost[] {
    return this.objects.filter(({ className }) => className === "Stream");
  }

  get brokers(): ObjectHost[] {
    return this.objects.filter(({ className }) => className === "Broker");
  }

  /** Answers with nothing if the Worker died. */
  fetch(request: Request, reply: (answer: Answer | undefined) => void): void {
    const serve = async (isolate: Isolate, invocation: Invocation): Promise<Answer> => {
      const response = (await isolate.fetch(request, this.#env, invocation.ctx)) as WorkerResponse;
      const { status, headers, webSocket = null } = response;
      wire = webSocket;
      if (response.body && headers.get("Content-Type")?.startsWith("text/event-stream")) {
        const download = new Download(this.#world, invocation, response.body);
        return { status, headers, text: "", wire, download, invocation };
      }
      return { status, headers, text: await response.text(), wire, invocation };
    };
    let wire: Wire | null = null;
    this.#workers.invoke(serve, (outcome) => {
      if ("value" in outcome) return reply(outcome.value);
      if (!isInjected(outcome.error)) this.#world.fail(`The app threw ${describe(outcome.error)}`);
      wire?.cut();
      reply(undefined);
    });
  }

  /** Everything loses its memory at once. */
  redeploy(): void {
    this.#workers.killAll();
    for (const host of this.objects) host.reset();
    this.#objectIsolate = new Isolate(this.#limits);
  }

  dispose(): void {
    for (const { disk } of this.objects) disk.sql.db.close();
  }

  #namespace(className: ObjectClass): object {
    const getByName = (name: string, options?: { locationHint?: string }): object => {
      const host = this.#host(className, name);
      const placement = { hint: options?.locationHint, by: Actor.current.name };
      return stubFor(this.#world, {
        name,
        accept(handler, reply) {
          host.placement ??= placement;
          host.accept(handler, reply);
        },
      });
    };
    return { getByName, idFromName: (name: string) => name, get: getByName };
  }

  #host(className: ObjectClass, name: string): ObjectHost {
    const key = `${className} ${name}`;
    const construct = (ctx: object) => this.#objectIsolate.construct(className, ctx, this.#env);
    const host = this.#hosts.get(key) ?? new ObjectHost(this.#world, className, name, construct);
    this.#hosts.set(key, host);
    return host;
  }
}
