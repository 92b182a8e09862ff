/**
 * The room: what people build today. One partyserver room tests every connection's filters with sift.
 * It has each advantage that comes easily: it stores nothing and never hibernates, and it compiles
 * each filter once and serialises each event once.
 */
import { type Connection, routePartykitRequest, Server } from "partyserver";
import { createDefaultQueryOperation, createOperationTester } from "sift";

type Command = { type: "subscribe"; id: string; filter: object } | { type: "sync" };
type Send = (connection: Connection, message: string) => void;

interface Subscription {
  readonly id: string;
  readonly matches: (event: unknown) => boolean;
}

export class Room extends Server {
  readonly #subscriptions = new Map<Connection, Subscription[]>();
  #seq = 0;

  override onConnect(connection: Connection): void {
    this.#subscriptions.set(connection, []);
  }

  override onClose(connection: Connection): void {
    this.#subscriptions.delete(connection);
  }

  override onMessage(connection: Connection, frame: string): void {
    for (const command of JSON.parse(frame) as Command[]) {
      if (command.type === "sync") connection.send('[{"type":"progress"}]');
      else {
        // This is `sift(filter)`. The types of its default export do not resolve in an ES module.
        const matches = createOperationTester(createDefaultQueryOperation(command.filter, null));
        this.#subscriptions.get(connection)?.push({ id: command.id, matches });
      }
    }
  }

  /** Each message is a frame, as with `broadcast`. With `?gather`, a socket gets one for each batch. */
  override async onRequest(request: Request): Promise<Response> {
    const events = await request.json<object[]>();
    const first = this.#seq + 1;
    if (new URL(request.url).searchParams.has("gather")) this.#publishGathered(events);
    else this.#publish(events, (connection, message) => connection.send(`[${message}]`));
    return Response.json({ first });
  }

  #publishGathered(events: readonly object[]): void {
    const frames = new Map<Connection, string[]>();
    this.#publish(events, (connection, message) => {
      const frame = frames.get(connection);
      if (frame) frame.push(message);
      else frames.set(connection, [message]);
    });
    for (const [connection, messages] of frames) connection.send(`[${messages.join(",")}]`);
  }

  #publish(events: readonly object[], send: Send): void {
    for (const event of events) {
      const start = `{"type":"event","seq":${++this.#seq},"event":${JSON.stringify(event)},"ids":`;
      for (const [connection, subscriptions] of this.#subscriptions) {
        const ids: string[] = [];
        for (const { id, matches } of subscriptions) if (matches(event)) ids.push(id);
        if (ids.length > 0) send(connection, `${start}${JSON.stringify(ids)}}`);
      }
    }
  }
}

export default {
  async fetch(request, env): Promise<Response> {
    return (await routePartykitRequest(request, env)) ?? new Response(null, { status: 404 });
  },
} satisfies ExportedHandler<Cloudflare.Env>;
