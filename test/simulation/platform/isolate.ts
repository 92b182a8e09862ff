import type { LIMITS } from "../../../shared/limits.ts";
import { type Exports, loadWorker } from "./bundle.ts";
import { GLOBALS } from "./globals.ts";
import type { Handlers } from "./handlers.ts";
import { attachProbes } from "./probes.ts";
import { attachShortages } from "./shortages.ts";

/** The limits in which a deployment differs from the product. */
export type Limits = Partial<Record<keyof typeof LIMITS, number>>;

class Entrypoint {
  readonly ctx: unknown;
  readonly env: unknown;

  constructor(ctx: unknown, env: unknown) {
    this.ctx = ctx;
    this.env = env;
  }
}

/** One copy of the product's modules. */
export class Isolate {
  readonly #exports: Exports;

  /** `exports` has the stubs for the Worker's own entrypoints. */
  constructor(limits: Limits, exports?: object) {
    const module = { DurableObject: Entrypoint, WorkerEntrypoint: Entrypoint, exports };
    this.#exports = loadWorker(GLOBALS, module);
    Object.assign(this.#exports.LIMITS as Limits, limits);
    attachProbes(this.#exports);
    attachShortages(this.#exports);
  }

  fetch(request: Request, env: object, ctx: object): Promise<Response> {
    return (this.#exports.default as Handlers).fetch!(request, env, ctx) as Promise<Response>;
  }

  construct(className: string, ctx: object, env: object): Handlers {
    const Class = this.#exports[className] as new (ctx: object, env: object) => Handlers;
    return new Class(ctx, env);
  }
}
