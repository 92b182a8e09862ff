import type { RequestOrigin } from "../../../shared/overlay/regions.ts";
import { cancel } from "../platform/clock.ts";
import { isInjected } from "../platform/faults.ts";
import { ADMIN_KEY, type Answer, type Platform } from "../platform/platform.ts";
import type { World } from "../platform/world.ts";

export const STREAM = "orders";
const TIMEOUT_MS = 15_000;

interface Options {
  readonly query?: Record<string, unknown>;
  readonly body?: string;
  readonly headers?: Record<string, string>;
  /** The statuses, besides those of success, that the caller knows what to do with. */
  readonly tolerate?: readonly number[];
}

/** The stream's HTTP routes, as a client on a poor network has them. */
export class Api {
  readonly #world: World;
  readonly #platform: Platform;
  readonly #origins: readonly RequestOrigin[];

  constructor(world: World, platform: Platform, origins: readonly RequestOrigin[]) {
    this.#world = world;
    this.#platform = platform;
    this.#origins = origins;
  }

  /** Resolves with nothing if the request is worth sending again. */
  send(method: string, path: string, options: Options = {}): Promise<Answer | undefined> {
    const world = this.#world;
    const route = `/v1/streams/${STREAM}${path}${queryOf(options.query ?? {})}`;
    const label = `${method} ${route}`;
    const headers = { Authorization: `Bearer ${ADMIN_KEY}`, ...options.headers };
    const request = new Request(`https://sluice.test${route}`, { ...options, method, headers });
    Object.assign(request, { cf: world.random.pick(this.#origins) });
    world.trace?.(`http ${label} ${options.body?.slice(0, 80) ?? ""}`);
    return new Promise((resolve) => {
      const timeout = world.clock.after(TIMEOUT_MS, () => {
        cancel(timeout);
        resolve(undefined);
      });
      const receive = (answer: Answer | undefined): void => {
        world.trace?.(`http ${label} < ${answer?.status} ${answer?.text.slice(0, 300) ?? ""}`);
        const isFinal = answer && this.#isFinal(label, answer, options.tolerate ?? []);
        const isLost = !timeout.run || world.strikes("reply dropped", label);
        if (isLost) (answer?.wire ?? answer?.download)?.cut();
        cancel(timeout);
        resolve(isFinal && !isLost ? answer : undefined);
      };
      world.clock.after(world.latency(), () =>
        this.#platform.fetch(request, (answer) =>
          world.clock.after(world.latency(), () => receive(answer)),
        ),
      );
    });
  }

  /** For when no fault is injected, and so no request may fail. */
  async read<T>(path: string, query?: Options["query"]): Promise<T> {
    const answer = await this.send("GET", path, { query });
    if (!answer) throw new Error(`GET ${path} failed with no fault injected`);
    return JSON.parse(answer.text);
  }

  #isFinal(label: string, answer: Answer, tolerated: readonly number[]): boolean {
    const { status, headers, text, invocation } = answer;
    if (status < 300 || tolerated.includes(status)) return true;
    const isExplained =
      status === 500
        ? invocation.errorsSeen.some(isUnflaggedFault)
        : (status === 503 || status === 429) && headers.has("Retry-After");
    if (!isExplained) this.#world.fail(`${label} was answered with ${status} ${text}`);
    return false;
  }
}

/** An error that says it will pass calls for a 503. */
function isUnflaggedFault(error: unknown): boolean {
  const { retryable, overloaded } = Object(error);
  return isInjected(error) && !retryable && !overloaded;
}

function queryOf(values: Record<string, unknown>): string {
  const query = new URLSearchParams();
  for (const [name, value] of Object.entries(values)) {
    if (value === undefined) continue;
    query.set(name, typeof value === "string" ? value : JSON.stringify(value));
  }
  return query.size > 0 ? `?${query}` : "";
}
