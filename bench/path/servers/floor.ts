/**
 * The floor: the least that a Worker of Sluice's shape can do. It stores each batch in one object,
 * answers, and passes the batch to four others. Nothing is parsed or filtered.
 */
import { DurableObject } from "cloudflare:workers";
import { FLOOR_OUTLETS, type FloorTotals } from "../protocol.ts";

interface Env {
  readonly STORE: DurableObjectNamespace<Store>;
  readonly OUTLETS: DurableObjectNamespace<Outlet>;
}

export class Store extends DurableObject<Env> {
  constructor(ctx: DurableObjectState, env: Env) {
    super(ctx, env);
    ctx.storage.sql.exec("CREATE TABLE IF NOT EXISTS log (seq INTEGER PRIMARY KEY, batch TEXT)");
  }

  /** Returns the batch's number. */
  append(batch: string): number {
    const insert = "INSERT INTO log (batch) VALUES (?) RETURNING seq";
    return this.ctx.storage.sql.exec<{ seq: number }>(insert, batch).one().seq;
  }
}

export class Outlet extends DurableObject<Env> {
  #totals: FloorTotals = { batches: 0, chars: 0 };

  override fetch(): Response {
    const { 0: client, 1: server } = new WebSocketPair();
    this.ctx.acceptWebSocket(server);
    return new Response(null, { status: 101, webSocket: client });
  }

  /** A batch of one event goes out as it would from Sluice, so that one client can read both. */
  deliver(seq: number, batch: string): void {
    this.#totals.batches++;
    this.#totals.chars += batch.length;
    for (const socket of this.ctx.getWebSockets()) {
      socket.send(`[{"type":"event","seq":${seq},"ids":["0"],"event":${batch}}]`);
    }
  }

  /** What has come since the last call. */
  takeTotals(): FloorTotals {
    const totals = this.#totals;
    this.#totals = { batches: 0, chars: 0 };
    return totals;
  }

  override webSocketMessage(socket: WebSocket): void {
    socket.send('[{"type":"progress"}]');
  }
}

let turn = 0;

export default {
  async fetch(request, env, ctx): Promise<Response> {
    const outlets = (): DurableObjectStub<Outlet>[] =>
      Array.from({ length: FLOOR_OUTLETS }, (_, n) => env.OUTLETS.getByName(`${n}`));
    if (request.method === "POST") {
      const batch = await request.text();
      const first = await env.STORE.getByName("log").append(batch);
      ctx.waitUntil(Promise.all(outlets().map((outlet) => outlet.deliver(first, batch))));
      return Response.json({ first });
    }
    if (request.headers.has("Upgrade")) return outlets()[turn++ % FLOOR_OUTLETS]!.fetch(request);
    return Response.json(await Promise.all(outlets().map((outlet) => outlet.takeTotals())));
  },
} satisfies ExportedHandler<Env>;
