import { setMaxListeners } from "node:events";
import WebSocket from "ws";
import type { SettingsChange } from "../shared/protocol/settings.ts";
import { Counts } from "./counts.ts";
import { RunError } from "./error.ts";
import { type Delivered, type Receipt, receiptFor } from "./receipts.ts";
import { STUCK_AFTER_MS, waitFor } from "./wait.ts";

const RETRY_MS = 50;

export interface BrokerStatistics {
  readonly id: string;
  readonly state: "active" | "draining";
  readonly connections: number | null;
  readonly subscriptions: number | null;
  readonly unreadBytes: number | null;
}

export interface Statistics {
  readonly head: number;
  readonly oldest: number;
  readonly overlay: { readonly brokers: readonly BrokerStatistics[] };
  readonly counters: Counters;
}

export interface Counters {
  readonly brokerCalls: number;
  readonly logReads: number;
  readonly logBytesRead: number;
  readonly keyLookups: number;
  readonly contentMatches: number;
  /** Release 0.1.0 does not count these. */
  readonly wastedEvents?: number;
}

export interface Acknowledgement {
  readonly first: number;
  readonly last: number;
  readonly duplicate: boolean;
}

export interface HistoryQuestion {
  readonly filter?: string;
  readonly after?: number;
  readonly since?: number;
  readonly until?: number;
}

interface HistoryAnswer {
  readonly events: readonly Delivered[];
  readonly cursor: number;
  readonly more: boolean;
}

/** An answer that trying again would not change. */
export class Refusal extends RunError {
  readonly status: number;

  constructor(request: string, status: number, body: string) {
    super(`${request} was answered with ${status}: ${body}`);
    this.status = status;
  }
}

/** One stream's routes, called with the admin key. A request is repeated until it has an answer. */
export class StreamApi {
  readonly name: string;
  /** Fires when the service stops. Clients end with it. */
  readonly stopping: AbortSignal;
  /** Why requests were repeated. */
  readonly retries = new Counts();
  readonly #url: string;
  readonly #headers: Readonly<Record<string, string>>;

  constructor(name: string, url: string, secret: string, stopping: AbortSignal) {
    this.name = name;
    this.stopping = stopping;
    this.#url = url;
    this.#headers = { Authorization: `Bearer ${secret}` };
    setMaxListeners(0, stopping);
  }

  configure(change: SettingsChange): Promise<Statistics> {
    return this.#call("PUT", "", JSON.stringify(change));
  }

  describe(): Promise<Statistics> {
    return this.#call("GET", "");
  }

  drain(broker: string): Promise<Statistics> {
    return this.#call("DELETE", `/brokers/${broker}`);
  }

  publish(body: string, key: string): Promise<Acknowledgement> {
    return this.#call("POST", "/events", body, { "Idempotency-Key": key });
  }

  /** For a direct stream, where a second try could repeat the events. Returns whether they were taken. */
  async publishOnce(body: string): Promise<boolean> {
    const request = { method: "POST", headers: this.#headers, body, signal: this.stopping };
    const response = await fetch(`${this.#url}/events`, request).catch(() => undefined);
    const text = await response?.text().catch(() => undefined);
    if (!response || text === undefined || response.status >= 500) return false;
    if (!response.ok) throw new Refusal(`POST ${this.name}/events`, response.status, text);
    return true;
  }

  /** Follows the cursor through all pages. */
  async history(question: HistoryQuestion = {}): Promise<Receipt[]> {
    const receipts: Receipt[] = [];
    const query = new URLSearchParams({ limit: "10000" });
    for (const [name, value] of Object.entries(question)) query.set(name, `${value}`);
    for (let hasMore = true; hasMore; ) {
      const { events, cursor, more } = await this.#call<HistoryAnswer>("GET", `/events?${query}`);
      receipts.push(...events.map(receiptFor));
      query.set("after", `${cursor}`);
      hasMore = more;
    }
    return receipts;
  }

  openSocket(query = ""): WebSocket {
    return new WebSocket(`${this.#url}/subscribe${query}`, {
      headers: this.#headers,
      perMessageDeflate: false,
    });
  }

  async #call<T>(method: string, path: string, body?: string, extra: object = {}): Promise<T> {
    const request = `${method} ${this.name}${path}`;
    const headers = { ...this.#headers, ...extra };
    let text = "";
    const isAnswered = async (): Promise<boolean> => {
      const signal = AbortSignal.any([this.stopping, AbortSignal.timeout(STUCK_AFTER_MS)]);
      let status: number | undefined;
      try {
        const response = await fetch(this.#url + path, { method, headers, body, signal });
        text = await response.text();
        status = response.status;
      } catch {
        this.stopping.throwIfAborted();
      }
      if (status === 200) return true;
      if (status !== undefined && status < 500) throw new Refusal(request, status, text);
      this.retries.add(status ?? "no answer");
      return false;
    };
    await waitFor(`an answer to ${request}`, isAnswered, RETRY_MS);
    return JSON.parse(text);
  }
}
