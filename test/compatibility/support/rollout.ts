/** The tests' side of switchboard.ts. */
import { join } from "node:path";
import { build, type Plugin } from "esbuild";
import { type Eviction, Service } from "../../../harness/service.ts";
import { admin } from "./admin.ts";
import { type Code, Installation } from "./installation.ts";

export type Role = "worker" | "stream" | "broker";
export type Mix = Readonly<Record<Role, Code>>;

interface Plan extends Mix {
  /** Brokers that are ahead of the others, by their objects' names. */
  readonly brokers: Readonly<Record<string, Code>>;
  /** A broker then answers `deliver` and does nothing, and must find the batch in the log. */
  readonly losesDeliveries: boolean;
}

interface Call {
  readonly className: "Stream" | "Broker";
  readonly method: string;
  readonly code: Code;
}

export async function startSwitchboard(version: string): Promise<Service> {
  const { assets: _console, ...released } = await new Installation(version, "released").worker();
  const current = await new Installation(version, "current").worker();
  const scripts = { "released.js": released.script, "current.js": current.script };
  const bothBundles: Plugin = {
    name: "both-bundles",
    setup({ onResolve, onLoad }) {
      const namespace = "bundle";
      onResolve({ filter: /^(released|current)\.js$/ }, ({ path }) => ({ path, namespace }));
      onLoad({ filter: /./, namespace }, ({ path }) => ({ contents: scripts[path] }));
    },
  };
  const { outputFiles } = await build({
    entryPoints: [join(import.meta.dirname, "switchboard.ts")],
    bundle: true,
    write: false,
    format: "esm",
    external: ["cloudflare:*", "node:*"],
    plugins: [bothBundles],
  });
  return Service.start({ worker: { ...released, script: outputFiles[0].text } });
}

/** A logged and a direct stream, and which code serves them. Rollouts do not affect each other. */
export class Rollout {
  static #count = 0;
  readonly #name = `rollout-${++Rollout.#count}`;
  readonly logged = `${this.#name}.logged`;
  readonly direct = `${this.#name}.direct`;
  readonly service: Service;
  #plan: Plan;

  /** The streams are created by the mix, with two brokers each. */
  static async start(service: Service, mix: Mix): Promise<Rollout> {
    const rollout = new Rollout(service);
    await rollout.#change({ ...mix, brokers: {}, losesDeliveries: false });
    const brokers = { min: 2, max: 2 };
    await admin(service, "PUT", `/${rollout.logged}`, { brokers });
    await admin(service, "PUT", `/${rollout.direct}`, { brokers, delivery: "direct" });
    return rollout;
  }

  private constructor(service: Service) {
    this.service = service;
  }

  get mix(): Mix {
    const { worker, stream, broker } = this.#plan;
    return { worker, stream, broker };
  }

  /** Gives a role the current code. Its objects hibernate, as in a deploy, and keep their sockets. */
  async upgrade(role: Role): Promise<void> {
    const objects = await this.#wakeObjects(role);
    await this.#change({ [role]: "current" });
    await Promise.all(objects.map((object) => this.service.evict(object)));
  }

  /** The same for the first broker of the logged stream alone. */
  async upgradeOneBroker(): Promise<void> {
    const [object] = await this.#wakeObjects("broker");
    await this.#change({ brokers: { [`${object.stream}/${object.broker}`]: "current" } });
    await this.service.evict(object);
  }

  loseDeliveries(losesDeliveries: boolean): Promise<void> {
    return this.#change({ losesDeliveries });
  }

  /** The calls that objects have had since the last time, and those of them that threw. */
  async takeRecords(): Promise<{ calls: Call[]; failures: string[] }> {
    return (await fetch(`${this.service.origin}/${this.#name}`, { method: "POST" })).json();
  }

  /** Only an object that is running can be evicted, and asking for statistics wakes them all. */
  async #wakeObjects(role: Role): Promise<Eviction[]> {
    const objects: Eviction[] = [];
    for (const stream of [this.logged, this.direct]) {
      const { overlay } = await admin(this.service, "GET", `/${stream}`);
      if (role === "stream") objects.push({ stream });
      if (role !== "broker") continue;
      for (const { id } of overlay.brokers) {
        objects.push({ stream, broker: id, webSockets: "hibernate" });
      }
    }
    return objects;
  }

  async #change(change: Partial<Plan>): Promise<void> {
    this.#plan = { ...this.#plan, ...change };
    const init = { method: "PUT", body: JSON.stringify(this.#plan) };
    await (await fetch(`${this.service.origin}/${this.#name}`, init)).json();
  }
}
