import { Agent, request } from "node:http";
import { RunError } from "../../../harness/error.ts";
import { STUCK_AFTER_MS } from "../../../harness/wait.ts";

/** Well before workerd closes an idle connection, which could cross with a request. */
const IDLE_MS = 2000;

/** Publishes over kept connections, at a fraction of `fetch`'s cost. It never tries again. */
export class Poster {
  readonly #agent = new Agent({ keepAlive: true, timeout: IDLE_MS });
  readonly #url: URL;
  readonly #headers: Readonly<Record<string, string>>;

  constructor(url: string, secret: string) {
    this.#url = new URL(url);
    this.#headers = { Authorization: `Bearer ${secret}`, "Content-Type": "application/json" };
  }

  /** Returns the seq of the first event. */
  post(body: Buffer, idempotencyKey?: string): Promise<number> {
    const options = {
      method: "POST",
      agent: this.#agent,
      headers: idempotencyKey
        ? { ...this.#headers, "Idempotency-Key": idempotencyKey }
        : this.#headers,
      timeout: STUCK_AFTER_MS,
    };
    return new Promise((resolve, reject) => {
      const fail = (cause: string): void => reject(new RunError(`Publishing failed: ${cause}`));
      const call = request(this.#url, options, (response) => {
        let text = "";
        response.on("error", ({ message }) => fail(message));
        response.on("data", (chunk) => {
          text += chunk;
        });
        response.on("end", () => {
          if (response.statusCode === 200) resolve(JSON.parse(text).first);
          else fail(`${response.statusCode} ${text}`);
        });
      });
      call.on("timeout", () => call.destroy(new Error("no answer")));
      call.on("error", ({ message }) => fail(message));
      call.end(body);
    });
  }

  /** Closes its connections. The next request opens a new one. */
  hangUp(): void {
    this.#agent.destroy();
  }
}
