import { once } from "node:events";
import { connect, createServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { onTestFinished } from "vitest";

const SLICE_BYTES = 4096;

/** A TCP proxy on loopback between this test's client and a service. */
export async function startLink(origin: string) {
  const sockets = new Set();
  const link = {
    url: "",
    origin,
    bytesPerMs: Number.POSITIVE_INFINITY,
    /** Changes what the client sends, as Latin-1 text. */
    rewrites: (text) => text,
    cut() {
      for (const socket of sockets) socket.destroy();
    },
  };

  async function carry(from, to, rewrite) {
    sockets.add(from);
    for await (const chunk of from) {
      const bytes = Buffer.from(rewrite(chunk.toString("latin1")), "latin1");
      for (let at = 0; at < bytes.length && !to.destroyed; at += SLICE_BYTES) {
        const slice = bytes.subarray(at, at + SLICE_BYTES);
        const ms = slice.length / link.bytesPerMs;
        if (ms > 0) await sleep(ms);
        to.write(slice);
      }
    }
    to.end();
  }

  const server = createServer((near) => {
    const far = connect(Number(new URL(link.origin).port), "127.0.0.1");
    carry(near, far, (text) => link.rewrites(text)).catch(() => far.destroy());
    carry(far, near, (text) => text).catch(() => near.destroy());
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  onTestFinished(() => {
    server.close();
    link.cut();
  });
  link.url = `http://127.0.0.1:${server.address().port}`;
  return link;
}

/** Leaves `notices` out of a handshake, which gives the socket that an older broker gives. */
export const withoutNotices = (text) => text.replace("&notices=true", "");
