/**
 * A Worker that holds both the released and the current code, each as a bundle of its own, and runs
 * whichever a rollout names for the Worker and for each object. Calls between them go through the
 * runtime's RPC, and an object that is evicted wakes in the other code with its storage and sockets.
 */
import { DurableObject } from "cloudflare:workers";
import * as current from "current.js";
import * as released from "released.js";

const CODE = { released, current };
/** A rollout's name begins the names of its streams, and so is in their URLs and their objects' names. */
const NAME = /rollout-\d+/;

/** By name: the test's `Plan`, and the `calls` and `failures` since the test last took them. */
const rollouts = new Map();

const rolloutOf = (text: string) => rollouts.get(NAME.exec(text)[0]);

export default {
  async fetch(request, env, ctx): Promise<Response> {
    if (new URL(request.url).pathname.startsWith("/rollout-")) return control(request);
    return CODE[rolloutOf(request.url).plan.worker].default.fetch(request, env, ctx);
  },
};

export const Stream = switched("Stream", (plan) => plan.stream);
export const Broker = switched("Broker", (plan, name) => plan.brokers[name] ?? plan.broker);

/** PUT sets the plan, and POST takes the records. */
async function control(request: Request): Promise<Response> {
  const [name] = NAME.exec(request.url);
  if (!rollouts.has(name)) rollouts.set(name, { calls: [], failures: [] });
  const rollout = rollouts.get(name);
  if (request.method === "POST") {
    return Response.json({ calls: rollout.calls.splice(0), failures: rollout.failures.splice(0) });
  }
  rollout.plan = await request.json();
  return Response.json({});
}

function switched(className: string, choose: (plan, name: string) => string) {
  const classes = {
    released: watched(className, "released"),
    current: watched(className, "current"),
  };
  return class extends DurableObject {
    constructor(ctx, env) {
      super(ctx, env);
      const { name } = ctx.id;
      // biome-ignore lint/correctness/noConstructorReturn: callers must meet the real class, with only its own methods.
      return new classes[choose(rolloutOf(name).plan, name)](ctx, env);
    }
  };
}

/** The real class, with each call recorded. Retries would otherwise hide one that throws. */
function watched(className: string, code: string) {
  const Real = CODE[code][className];
  class Watched extends Real {}
  for (const method of Object.getOwnPropertyNames(Real.prototype)) {
    if (method === "constructor") continue;
    Watched.prototype[method] = function (...args) {
      const { plan, calls, failures } = rolloutOf(this.ctx.id.name);
      if (method === "deliver" && plan.losesDeliveries) return;
      calls.push({ className, method, code });
      const fail = (error: Error): never => {
        failures.push(`${className}.${method} of the ${code} code: ${error.stack}`);
        throw error;
      };
      // A method that the object calls on itself must stay synchronous.
      try {
        const result = Real.prototype[method].apply(this, args);
        return result instanceof Promise ? result.catch(fail) : result;
      } catch (error) {
        return fail(error);
      }
    };
  }
  return Watched;
}
