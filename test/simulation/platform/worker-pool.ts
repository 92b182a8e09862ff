import type { Reply } from "./actor.ts";
import { type Callee, stubFor } from "./calls.ts";
import { Invocation } from "./invocation.ts";
import { Isolate, type Limits } from "./isolate.ts";
import type { World } from "./world.ts";

interface Worker {
  readonly isolate: Isolate;
  readonly invocations: Invocation[];
}

/** The Worker's isolates. Any of them takes a request, and one that dies is replaced by a cold one. */
export class WorkerPool {
  readonly #world: World;
  readonly #env: object;
  readonly #size: number;
  readonly #limits: Limits;
  readonly #workers = new Map<number, Worker>();
  #invocations = 0;

  constructor(world: World, env: object, size: number, limits: Limits) {
    this.#world = world;
    this.#env = env;
    this.#size = size;
    this.#limits = limits;
  }

  invoke<T>(
    handler: (isolate: Isolate, invocation: Invocation) => T | Promise<T>,
    reply: Reply<T>,
  ) {
    const world = this.#world;
    const slot = world.random.int(1, this.#size);
    const worker = this.#workers.get(slot) ?? this.#start(slot);
    const invocation = new Invocation(world, `w${slot}#${++this.#invocations}`, () => {
      if (world.strikes("isolate died", invocation.name)) this.#kill(slot);
    });
    worker.invocations.push(invocation);
    invocation.handle(
      () => handler(worker.isolate, invocation),
      (outcome) => {
        invocation.answered();
        reply(outcome);
      },
    );
  }

  #entrypoint(name: string): Callee {
    return {
      name,
      accept: (handler, reply) => {
        this.#world.note(`call to ${name}`);
        this.invoke((isolate, { ctx }) => handler(isolate.construct(name, ctx, this.#env)), reply);
      },
    };
  }

  killAll(): void {
    for (const slot of this.#workers.keys()) this.#kill(slot);
  }

  #start(slot: number): Worker {
    const loopback = (_: object, name: string) => stubFor(this.#world, this.#entrypoint(name));
    const isolate = new Isolate(this.#limits, new Proxy({}, { get: loopback }));
    const worker = { isolate, invocations: [] };
    this.#workers.set(slot, worker);
    return worker;
  }

  #kill(slot: number): void {
    for (const invocation of this.#workers.get(slot)?.invocations ?? []) {
      if (invocation.isAlive) invocation.die();
    }
    this.#workers.delete(slot);
  }
}
