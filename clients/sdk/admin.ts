import type { Revocation, RevokeOptions, SettingsChange, Statistics } from "./admin-types.ts";
import { isTransient, type SluiceError } from "./errors.ts";
import { encodeJson, requireOptions } from "./json/requests.ts";
import { type HttpRequest, pathSegmentOf, type Service } from "./service.ts";

/** The methods of a stream that need the admin key. */
export interface StreamAdmin {
  /**
   * Reads the stream's settings and statistics, which wakes its brokers.
   *
   * @example
   * const { head, config } = await quotes.describe();
   */
  describe(): Promise<Statistics>;

  /**
   * Changes the settings that are given, and creates the stream if need be.
   *
   * @example
   * await quotes.configure({ retention: { age: "7d" } });
   */
  configure(change: SettingsChange): Promise<Statistics>;

  /**
   * Has a broker hand its sockets over, and adds another in its place.
   *
   * @example
   * await quotes.drain("b1");
   */
  drain(broker: string): Promise<Statistics>;

  /**
   * Closes a subject's sockets, and refuses the tokens that it has been given so far. Tokens that are
   * signed after this resolves are accepted.
   *
   * @example
   * await orders.revoke(user.id, { ttl: "1h" });
   */
  revoke(sub: string | number, options?: RevokeOptions): Promise<Revocation>;

  /**
   * Deletes the stream's events and settings, and ends its subscriptions.
   *
   * @example
   * await quotes.delete();
   */
  delete(): Promise<void>;
}

export function adminOf(service: Service, stream: string, requireOpen: () => void): StreamAdmin {
  const call = async <Body>(
    method: HttpRequest["method"],
    route: string,
    body?: object,
    mayRetry: (error: SluiceError) => boolean = isTransient,
  ): Promise<Body> => {
    requireOpen();
    const request = { url: service.url(stream, route, {}), method, body: body && encodeJson(body) };
    return (await service.request<Body>(() => request, { mayRetry })).body;
  };
  return {
    describe: () => call(undefined, ""),
    async configure(change) {
      requireOptions("configure", change);
      return call("PUT", "", change);
    },
    // A second try could find that the first has done it all, and report that there is no such broker.
    drain: async (broker) =>
      call("DELETE", `brokers/${pathSegmentOf(broker, "broker")}`, undefined, never),
    async revoke(sub, options = {}) {
      requireOptions("revoke", options);
      return call("POST", "revocations", { ...options, sub });
    },
    // A second try could delete a stream that has since been made again.
    delete: async () => void (await call("DELETE", "", undefined, never)),
  };
}

const never = (): boolean => false;

/** Lists the streams, and fetches a page when the loop needs it. */
export async function* listStreams(
  service: Service,
): AsyncGenerator<Readonly<{ name: string }>, undefined> {
  type Page = Readonly<{ streams: readonly { name: string }[]; cursor?: string }>;
  let after: string | undefined;
  do {
    const url = service.urlOf("streams", { after });
    const { body } = await service.request<Page>(() => ({ url }), {});
    yield* body.streams;
    after = body.cursor;
  } while (after);
}
