import { onTestFinished, vi } from "vitest";

/** Records what this test's real sockets carry, and loses some of it on demand. */
export function tapSockets() {
  const wire = {
    sockets: [],
    frames: [],
    received: [],
    pongs: 0,
    /** Return true to lose this message and all that follows it on its socket, and to close that. */
    cutsAt: (_message) => false,
    /** Return a message to send in place of this one. */
    rewrites: (message) => message,
    sent: (type) =>
      wire.frames.flatMap((frame) => JSON.parse(frame)).filter((m) => m.type === type),
    cut: () => wire.sockets.at(-1).close(4999),
    cutOnceAt(holds) {
      wire.cutsAt = (message) => {
        if (!holds(message)) return false;
        wire.cutsAt = () => false;
        return true;
      };
    },
  };

  class TappedSocket extends WebSocket {
    isDeaf = false;

    constructor(url, options) {
      super(url, options);
      wire.sockets.push(this);
    }

    override send(frame) {
      if (frame !== "ping") wire.frames.push(frame);
      super.send(frame);
    }

    override addEventListener(type, listener) {
      super.addEventListener(type, type === "message" ? (e) => this.#hear(e, listener) : listener);
    }

    #hear({ data }, listener) {
      if (this.isDeaf) return;
      if (data === "pong") {
        wire.pongs++;
        return listener({ data });
      }
      const messages = JSON.parse(data).map(wire.rewrites);
      const end = messages.findIndex((message) => wire.cutsAt(message));
      const heard = end < 0 ? messages : messages.slice(0, end);
      for (const message of heard) wire.received.push(message);
      listener({ data: JSON.stringify(heard) });
      if (end < 0) return;
      this.isDeaf = true;
      this.close(4999);
    }
  }

  vi.stubGlobal("WebSocket", TappedSocket);
  onTestFinished(() => void vi.unstubAllGlobals());
  return wire;
}

/** Returns a function that makes the next heartbeat due. */
export function holdHeartbeats() {
  vi.useFakeTimers({ toFake: ["setInterval", "clearInterval"] });
  onTestFinished(() => void vi.useRealTimers());
  return () => vi.advanceTimersToNextTimer();
}
