import { Actor, type Outcome, type Reply } from "./actor.ts";
import { clone } from "./clone.ts";
import { checkThrown } from "./defects.ts";
import { WorkerResponse } from "./globals.ts";
import type { Handlers } from "./handlers.ts";
import type { World } from "./world.ts";

/** An object or an entrypoint, as the network sees it. */
export interface Callee {
  readonly name: string;
  accept(handler: (instance: Handlers) => unknown, reply: Reply): void;
}

/** A stub on which every method is a call over the faulty network. */
export function stubFor(world: World, callee: Callee): object {
  let broken: Error | undefined;
  const invoke = async (method: string, args: unknown[]): Promise<unknown> => {
    if (broken) throw broken;
    const caller = Actor.current;
    const label = `${caller.name} > ${callee.name}.${method}`;
    const handler = method === "fetch" ? fetchHandler(args) : rpcHandler(method, args);
    world.trace?.(`call ${label} ${method === "fetch" ? "" : brief(args)}`);
    try {
      return await caller.request((reply) => {
        const answer: Reply = (outcome) => (caller.isAlive ? reply(outcome) : abandon(outcome));
        transmit(world, label, (back) => callee.accept(handler, back), answer);
      });
    } catch (error) {
      // Only an error from the callee's own code leaves a stub usable.
      if (!Object(error).remote) broken = error as Error;
      throw error;
    }
  };
  return new Proxy(
    {},
    {
      get: (_, method) =>
        typeof method === "string" && method !== "then"
          ? (...args: unknown[]) => invoke(method, args)
          : undefined,
    },
  );
}

function transmit(world: World, label: string, arrive: (back: Reply) => void, reply: Reply): void {
  const { clock, random } = world;
  const travel = (then: () => void): void => {
    const longest = world.strikes("call delayed", label) ? random.pick([300, 3000, 12_000]) : 0;
    clock.after(world.latency() + random.int(0, longest), then);
  };
  const lose = (): void => travel(() => reply({ error: world.callError(`${label} was lost`) }));
  const back: Reply = (outcome) => {
    if ("error" in outcome) checkThrown(world, label, outcome.error);
    if (world.strikes("reply dropped", label)) {
      abandon(outcome);
      lose();
      return;
    }
    travel(() => {
      world.trace?.(`done ${label} ${"value" in outcome ? brief(outcome.value) : outcome.error}`);
      reply(outcome);
    });
  };
  const deliver = (then: Reply): void => {
    world.trace?.(`runs ${label}`);
    arrive(then);
  };

  if (world.strikes("request dropped", label)) {
    lose();
    // A call that has failed for its caller may yet arrive, even after its retry.
    if (random.chance(0.2)) clock.after(random.int(0, 3000), () => deliver(abandon));
    return;
  }
  travel(() => {
    deliver(back);
    if (world.strikes("call repeated", label)) {
      clock.after(random.int(0, random.pick([20, 3000])), () => deliver(abandon));
    }
  });
}

function rpcHandler(method: string, args: unknown[]): (instance: Handlers) => Promise<unknown> {
  const sent = clone(args);
  return (instance) => markRemote(async () => clone(await instance[method]!(...clone(sent))));
}

function fetchHandler(args: unknown[]): (instance: Handlers) => Promise<unknown> {
  const request = new Request(...(args as ConstructorParameters<typeof Request>));
  return (instance) => markRemote(async () => instance.fetch!(request.clone()));
}

/** An error crosses as its name, message and own fields. Its class stays behind. */
async function markRemote(handler: () => Promise<unknown>): Promise<unknown> {
  try {
    return await handler();
  } catch (error) {
    const { name, message, stack } = Object(error);
    throw Object.assign(new Error(message), error, { name, stack, remote: true });
  }
}

/** A socket in a reply that nobody takes has no client. */
function abandon(outcome: Outcome): void {
  if ("value" in outcome && outcome.value instanceof WorkerResponse) outcome.value.webSocket?.cut();
}

function brief(value: unknown): string {
  if (value instanceof Response) return `${value.status}`;
  const shorten = (_: string, part: unknown): unknown =>
    typeof part === "string" && part.length > 80 ? `${part.slice(0, 80)}...` : part;
  return JSON.stringify(value, shorten)?.slice(0, 600) ?? "";
}
