/**
 * Sluice as it is deployed, and a bridge that carries many of its sockets over one connection. Each
 * frame starts with its socket's number and a space. An empty one opens the socket, and is echoed.
 */
import type { Env } from "../../../workers/env.ts";
import sluice from "../../../workers/index.ts";
import { BRIDGE_HEADER } from "../protocol.ts";

export * from "../../../workers/index.ts";

export default {
  fetch(request, env, ctx): Response | Promise<Response> {
    if (!request.headers.has(BRIDGE_HEADER)) return sluice.fetch(request, env, ctx);
    const { 0: client, 1: bridge } = new WebSocketPair();
    const sockets = new Map<string, WebSocket>();

    const open = async (prefix: string): Promise<void> => {
      const { webSocket, status } = await sluice.fetch(new Request(request), env, ctx);
      if (!webSocket) return bridge.close(1011, `A bridged socket was refused with ${status}`);
      webSocket.accept();
      webSocket.addEventListener("message", ({ data }) => bridge.send(prefix + data));
      webSocket.addEventListener("close", ({ code }) =>
        bridge.close(1011, `A bridged socket got ${code}`),
      );
      sockets.set(prefix, webSocket);
      bridge.send(prefix);
    };

    bridge.accept();
    bridge.addEventListener("message", ({ data }) => {
      const frame = `${data}`;
      const prefix = frame.slice(0, frame.indexOf(" ") + 1);
      if (frame === prefix) ctx.waitUntil(open(prefix));
      else sockets.get(prefix)?.send(frame.slice(prefix.length));
    });
    return new Response(null, { status: 101, webSocket: client });
  },
} satisfies ExportedHandler<Env>;
