import { createHash, createHmac, timingSafeEqual } from "node:crypto";
import { Actor } from "./actor.ts";
import { checkLogLine } from "./defects.ts";
import { ServerSocket } from "./server-socket.ts";
import { Wire } from "./wire.ts";
import type { World } from "./world.ts";

/** Node's own Response refuses the status of an upgrade. */
export class WorkerResponse extends Response {
  readonly webSocket: Wire | null;

  constructor(
    body?: ConstructorParameters<typeof Response>[0],
    init?: ResponseInit & { webSocket?: Wire | null },
  ) {
    super(body, init?.webSocket ? { headers: init.headers } : init);
    this.webSocket = init?.webSocket ?? null;
    if (this.webSocket) Object.defineProperty(this, "status", { value: 101 });
  }
}

const world = (): World => Actor.current.world;
const now = (): number => world().clock.now;
const log = (line: unknown): void => checkLogLine(world(), String(line));

/** The globals through which time, chance or the outside could reach the product. */
export const GLOBALS = {
  Date: class extends Date {
    constructor(time: number | string = now()) {
      super(time);
    }
    static override now = now;
  },
  performance: { now },
  Math: Object.create(Math, { random: { value: () => world().random.fraction() } }),
  crypto: seededCrypto(),
  setTimeout: (callback: () => void, ms = 0) => Actor.current.setTimeout(callback, ms),
  clearTimeout: (id?: number | null) => id && Actor.current.clearTimeout(id),
  scheduler: {
    wait: (ms: number) => new Promise<void>((resolve) => Actor.current.setTimeout(resolve, ms)),
  },
  console: { log, info: log, warn: log, error: log },
  Response: WorkerResponse,
  WebSocket: ServerSocket,
  WebSocketPair: class {
    readonly 0 = new Wire(world());
    readonly 1 = this[0].server;
  },
  WebSocketRequestResponsePair: class {
    readonly request: string;
    readonly response: string;
    constructor(request: string, response: string) {
      this.request = request;
      this.response = response;
    }
  },
  // Not modelled. Node's would bring in real time, so using one must fail loudly.
  setInterval: undefined,
  AbortSignal: undefined,
  fetch: undefined,
};

/** The only kind of signature that is modelled. */
interface Hmac {
  readonly name: "HMAC";
  readonly hash: string;
}

/** Node's digests and signatures finish on another thread, at a moment that no seed decides. */
function seededCrypto(): object {
  const bytesOf = (data: ArrayBuffer | ArrayBufferView): Buffer =>
    ArrayBuffer.isView(data)
      ? Buffer.from(data.buffer, data.byteOffset, data.byteLength)
      : Buffer.from(data);
  return {
    randomUUID: () =>
      "xxxxxxxx-xxxx-4xxx-8xxx-xxxxxxxxxxxx".replace(/x/g, () =>
        world().random.int(0, 15).toString(16),
      ),
    getRandomValues(array: ArrayBufferView): ArrayBufferView {
      const bytes = bytesOf(array);
      for (const i of bytes.keys()) bytes[i] = world().random.int(0, 255);
      return array;
    },
    subtle: {
      digest: async (algorithm: string, data: ArrayBuffer) =>
        new Uint8Array(createHash(algorithm).update(bytesOf(data)).digest()).buffer,
      importKey: async (
        _: "raw",
        secret: ArrayBuffer,
        { name, hash }: Hmac,
        __: boolean,
        usages: string[],
      ) => ({ secret, algorithm: { name, hash: { name: hash } }, usages }),
      verify: async (
        { hash }: Hmac,
        key: { secret: ArrayBuffer },
        signature: ArrayBuffer,
        data: ArrayBuffer,
      ) =>
        createHmac(hash, bytesOf(key.secret))
          .update(bytesOf(data))
          .digest()
          .equals(bytesOf(signature)),
      timingSafeEqual: (a: ArrayBuffer, b: ArrayBuffer) => timingSafeEqual(bytesOf(a), bytesOf(b)),
    },
  };
}
