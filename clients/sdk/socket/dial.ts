/** Opens a WebSocket, which each runtime does in its own way. */
import { SUBPROTOCOL } from "../../../shared/protocol/messages.ts";
import { errorFor, SluiceError } from "../errors.ts";
import { refusalIn, type Service } from "../service.ts";
import { onAbort } from "../waiting.ts";
import { isJwt } from "./token-renewal.ts";

const NO_UPGRADE =
  "The socket could not be opened: HTTP works, but the WebSocket upgrade does not. " +
  "A proxy may be dropping the Upgrade header";

/** Where a socket goes: to a stream, and to the broker that its affinity key picks. */
export interface Destination {
  readonly stream: string;
  readonly affinity: string | undefined;
}

export async function dial(
  service: Service,
  { stream, affinity }: Destination,
  token: string,
  signal: AbortSignal,
): Promise<WebSocket> {
  const heartbeat = `${service.heartbeatMs}ms`;
  for (let notices: true | undefined = true; ; notices = undefined) {
    const url = service.url(stream, "subscribe", { affinity, heartbeat, notices });
    const outcome = await open(service, url, token, signal);
    if (!(outcome instanceof SluiceError)) return outcome;
    if (outcome.code !== "invalid_request") throw outcome;
    // An older service refuses the parameter by name. Otherwise, only the upgrade was missing.
    if (!notices || !outcome.message.includes('"notices"')) {
      throw errorFor("unreachable", NO_UPGRADE);
    }
  }
}

/** Resolves to the socket, or to the service's refusal. */
async function open(
  service: Service,
  url: string,
  token: string,
  signal: AbortSignal,
): Promise<WebSocket | SluiceError> {
  signal.throwIfAborted();
  if ("WebSocketPair" in globalThis) {
    const response = await service.fetch(url, token, { headers: { Upgrade: "websocket" }, signal });
    const { webSocket } = response as { webSocket?: (WebSocket & { accept(): void }) | null };
    if (!webSocket) return refusalIn(response);
    webSocket.accept();
    return webSocket;
  }

  const socket = construct(url.replace("http", "ws"), token);
  const isOpen = await new Promise<boolean>((resolve) => {
    socket.addEventListener("open", () => resolve(true));
    socket.addEventListener("error", () => resolve(false));
    onAbort(signal, () => socket.close());
  });
  if (isOpen) return socket;

  // A socket does not tell why it was refused, but the same request without the upgrade does.
  return refusalIn(await service.fetch(url, token, { signal }));
}

function construct(url: string, token: string): WebSocket {
  if (typeof WebSocket === "undefined") {
    throw errorFor("unsupported", "This runtime has no WebSocket. Node has one from version 22");
  }
  if (!token) return new WebSocket(url);
  if (isJwt(token)) return new WebSocket(url, [SUBPROTOCOL, `bearer.${token}`]);
  try {
    // The admin key counts only in a header. Servers' runtimes can send one, and browsers throw.
    return new WebSocket(url, { headers: { Authorization: `Bearer ${token}` } } as never);
  } catch (cause) {
    const message = "A browser subscribes with a token, which is a JWT, and never the admin key";
    throw errorFor("unauthorized", message, { cause });
  }
}
