import { listStreams } from "./admin.ts";
import { AFFINITY_RULE, isAffinity } from "./affinity.ts";
import { bindMethods } from "./bind.ts";
import { errorFor } from "./errors.ts";
import { refuseUnknown, requireOptions } from "./json/requests.ts";
import { Service } from "./service.ts";
import { type OpenStream, openStream, type Stream } from "./stream.ts";
import type { SluiceOptions, StreamOptions } from "./types.ts";

/** The state is under a symbol, since a `#private` field cannot be read through a Proxy such as Vue's. */
const STREAMS = Symbol("streams");

/**
 * A client of one Sluice service. It connects only when it has something to do.
 *
 * @example
 * const quotes = new Sluice({ url, token }).stream<Quote>("quotes");
 * await quotes.publish({ symbol: "ACME", price: 19.5 });
 */
export class Sluice {
  private readonly [STREAMS]: Streams;

  /**
   * Checks the options. It makes no request.
   *
   * @example
   * const sluice = new Sluice({ url: "https://sluice.example.com", token });
   */
  constructor(options: SluiceOptions) {
    this[STREAMS] = streamsOf(new Service(options));
  }

  /**
   * Returns the stream of this name. The same name and `affinity` give the same object, whose
   * subscriptions share one socket while its broker has room for them.
   *
   * @example
   * const quotes = sluice.stream<{ symbol: string; price: number }>("quotes");
   * @example
   * const acme = sluice.stream("quotes", { affinity: "ACME" });
   * const cheap = acme.subscribe({ filter: "symbol = 'ACME' AND price < 20" });
   */
  stream<T extends object = Record<string, unknown>>(
    name: string,
    options?: StreamOptions,
  ): Stream<T> {
    return this[STREAMS].open(name, affinityIn(options)) as Stream<T>;
  }

  /**
   * Lists the streams. It needs the admin key, and can lag by a minute.
   *
   * @example
   * for await (const { name } of sluice.streams()) console.log(name);
   */
  streams(): AsyncIterable<Readonly<{ name: string }>> {
    return this[STREAMS].list();
  }

  /**
   * Closes every subscription at once, and resolves when the publishes in flight have settled.
   *
   * @example
   * await sluice.close();
   */
  close(): Promise<void> {
    return this[STREAMS].close();
  }
}

function affinityIn(options: StreamOptions = {}): string | undefined {
  // As the callback of `map`, `stream` is given an index.
  if (typeof options === "number") return undefined;
  requireOptions("stream", options);
  refuseUnknown("stream", options, ["affinity"]);
  const { affinity } = options;
  if (affinity === undefined || isAffinity(affinity)) return affinity;
  throw errorFor("invalid_request", `affinity must be ${AFFINITY_RULE}`);
}

interface Streams {
  open(name: string, affinity: string | undefined): Stream<object>;
  list(): AsyncIterable<Readonly<{ name: string }>>;
  close(): Promise<void>;
}

/** The state is in a closure, where a deep Proxy cannot wrap it. */
function streamsOf(service: Service): Streams {
  const streams = new Map<string, OpenStream>();
  let isClosed = false;
  return {
    open(name, affinity) {
      const open = streams.get(name) ?? openStream(service, name, () => isClosed);
      streams.set(name, open);
      return open.withAffinity(affinity);
    },
    list: () => bindMethods(listStreams(service), ["next", "return", "throw"]),
    async close() {
      isClosed = true;
      await Promise.all([...streams.values()].map(({ close }) => close()));
    },
  };
}
