/**
 * Rooms: what people build today, as one partyserver object. Each has every advantage that comes
 * easily. It stores nothing and never hibernates, serialises an event once, and sends a socket one
 * frame for a batch.
 */
import { type Connection, routePartykitRequest, Server } from "partyserver";
import { createDefaultQueryOperation, createOperationTester } from "sift";
import type { PriceAlert } from "../protocol.ts";

type Command<Filter> = { type: "subscribe"; id: string; filter: Filter } | { type: "sync" };

interface Trade {
  readonly symbol: string;
  readonly price: number;
  readonly venue: string;
}

interface Subscription {
  readonly connection: Connection;
  /** As JSON. */
  readonly id: string;
}

/** The benchmark's sockets stay open to its end, so no room forgets a subscription. */
abstract class Room<Filter> extends Server {
  #seq = 0;

  protected abstract subscribe(subscription: Subscription, filter: Filter): void;
  protected abstract publish(trades: readonly Trade[], first: number): void;

  override onMessage(connection: Connection, frame: string): void {
    for (const command of JSON.parse(frame) as Command<Filter>[]) {
      if (command.type === "sync") connection.send('[{"type":"progress"}]');
      else this.subscribe({ connection, id: JSON.stringify(command.id) }, command.filter);
    }
  }

  override async onRequest(request: Request): Promise<Response> {
    const trades = await request.json<Trade[]>();
    const first = this.#seq + 1;
    this.#seq += trades.length;
    this.publish(trades, first);
    return Response.json({ first });
  }
}

abstract class FilteringRoom<Filter> extends Room<Filter> {
  protected abstract match(trade: Trade): readonly Subscription[];

  protected publish(trades: readonly Trade[], first: number): void {
    const frames = new Map<Connection, string>();
    for (const [offset, trade] of trades.entries()) {
      let start: string | undefined;
      for (const { connection, id } of this.match(trade)) {
        start ??= messageStart(trade, first + offset);
        const frame = frames.get(connection);
        frames.set(connection, `${frame ? `${frame},` : "["}${start}${id}]}`);
      }
    }
    for (const [connection, frame] of frames) connection.send(`${frame}]`);
  }
}

/** Takes any filter, as Sluice does, and tests each in turn with sift. */
export class SiftRoom extends FilteringRoom<object> {
  readonly #subscriptions: (Subscription & { matches(trade: Trade): boolean })[] = [];

  protected subscribe({ connection, id }: Subscription, filter: object): void {
    // This is `sift(filter)`. The types of its default export do not resolve in an ES module.
    const matches = createOperationTester(createDefaultQueryOperation(filter, null));
    this.#subscriptions.push({ connection, id, matches });
  }

  protected match(trade: Trade): Subscription[] {
    return this.#subscriptions.filter(({ matches }) => matches(trade));
  }
}

/** Is written for price alerts alone: a Map by symbol, and then comparisons. */
export class MapRoom extends FilteringRoom<PriceAlert> {
  readonly #bySymbol = new Map<string, (Subscription & PriceAlert)[]>();

  protected subscribe({ connection, id }: Subscription, alert: PriceAlert): void {
    const { symbol, above, below, venues } = alert;
    const alerts = this.#bySymbol.get(symbol) ?? [];
    alerts.push({ connection, id, symbol, above, below, venues });
    this.#bySymbol.set(symbol, alerts);
  }

  protected match({ symbol, price, venue }: Trade): Subscription[] {
    return (this.#bySymbol.get(symbol) ?? []).filter(
      ({ above, below, venues }) =>
        price > above && price < below && (!venues || venues.includes(venue)),
    );
  }
}

/** Has no filters: it builds one frame, and sends that to everybody. */
export class BroadcastRoom extends Room<unknown> {
  protected subscribe(): void {}

  protected publish(trades: readonly Trade[], first: number): void {
    const messages = trades.map((trade, offset) => `${messageStart(trade, first + offset)}"0"]}`);
    this.broadcast(`[${messages.join(",")}]`);
  }
}

/** Messages have the form of Sluice's, so that one client can read both. */
function messageStart(trade: Trade, seq: number): string {
  return `{"type":"event","seq":${seq},"event":${JSON.stringify(trade)},"ids":[`;
}

export default {
  async fetch(request, env): Promise<Response> {
    return (await routePartykitRequest(request, env)) ?? new Response(null, { status: 404 });
  },
} satisfies ExportedHandler<Cloudflare.Env>;
