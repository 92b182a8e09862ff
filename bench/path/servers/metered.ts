/** Sluice as it is deployed, inside wrappers that count what the platform bills and limits. */
import { DurableObject } from "cloudflare:workers";
import type { Env } from "../../../workers/env.ts";
import * as sluice from "../../../workers/index.ts";
import { METER_PATH, type Role, type Usage } from "../protocol.ts";
import { count, countRelayCall, Invocation, takeReading, Wakefulness } from "./meter.ts";
import { type Method, running, tapBindings, tapStorage, tapTimers } from "./taps.ts";

type ObjectClass = new (ctx: DurableObjectState, env: Env) => object;

/** Calls are counted where they are made. These come from the platform. */
const PLATFORM_EVENTS: Readonly<Record<string, keyof Usage>> = {
  alarm: "alarms",
  webSocketMessage: "socketMessages",
};

/** Relays are not reached through a binding, so the newest request is taken to be their caller. */
let newestRequest: Invocation | undefined;

tapTimers();

export default {
  fetch(request, env, ctx): Response | Promise<Response> {
    if (request.url.endsWith(METER_PATH)) return Response.json(takeReading());
    count("workerRequests");
    newestRequest = new Invocation("worker");
    return sluice.default.fetch(request, bindingsOf(newestRequest, env), ctx);
  },
} satisfies ExportedHandler<Env>;

export class Relay extends sluice.Relay {
  constructor(ctx: ExecutionContext, env: Env) {
    super(ctx, bindingsOf(new Invocation("relay"), env));
    countRelayCall();
    newestRequest?.countSubrequest();
  }
}

export const Stream = metered("stream", sluice.Stream);
export const Broker = metered("broker", sluice.Broker);

function bindingsOf(invocation: Invocation, env: Env): Env {
  return tapBindings(env, (call) => {
    invocation.countSubrequest();
    return call();
  });
}

/** It holds the real object and does not extend it, so that an object's calls to itself are not events. */
function metered(role: Role, Real: ObjectClass): ObjectClass {
  class Metered extends DurableObject<Env> {
    readonly #wakefulness = new Wakefulness();
    readonly #real: Record<string, Method>;
    /** As on the platform, a call is charged to the newest event that is unfinished. */
    readonly #unfinished: Invocation[] = [];
    #newest = new Invocation(role);

    static {
      for (const name of Object.getOwnPropertyNames(Real.prototype)) {
        if (name === "constructor") continue;
        Reflect.set(Metered.prototype, name, function (this: Metered, ...args: unknown[]) {
          return this.#handle(name, args);
        });
      }
    }

    constructor(ctx: DurableObjectState, env: Env) {
      super(ctx, env);
      count("wakeUps");
      tapStorage(ctx.storage);
      const bindings = tapBindings(env, (call) => {
        (this.#unfinished.at(-1) ?? this.#newest).countSubrequest();
        return this.#wakefulness.during(call);
      });
      const real = running.run(this.#wakefulness, () => new Real(ctx, bindings));
      this.#real = real as Record<string, Method>;
    }

    async #handle(name: string, args: unknown[]): Promise<unknown> {
      if (PLATFORM_EVENTS[name]) count(PLATFORM_EVENTS[name]);
      const invocation = new Invocation(role);
      this.#newest = invocation;
      this.#unfinished.push(invocation);
      try {
        const work = (): unknown => this.#real[name]!(...args);
        return await running.run(this.#wakefulness, () => this.#wakefulness.during(work));
      } finally {
        this.#unfinished.splice(this.#unfinished.indexOf(invocation), 1);
      }
    }
  }
  return Metered;
}
