import type { Invocation } from "./invocation.ts";
import type { World } from "./world.ts";

export interface DownloadListener {
  /** A chunk may end anywhere, if the connection breaks in it. */
  chunk(text: string): void;
  ended(): void;
}

/** A response's body on its way to the client. The next chunk is taken only when the last has arrived. */
export class Download {
  readonly #world: World;
  #listener: DownloadListener | undefined;
  #waiting: (() => void) | undefined;
  #pausedUntil = 0;
  #isOver = false;

  constructor(world: World, invocation: Invocation, body: ReadableStream<Uint8Array>) {
    this.#world = world;
    invocation.onEnd(() => world.clock.after(world.latency(), () => this.cut()));
    void invocation.stream(this.#copy(invocation, body.getReader()));
  }

  listen(listener: DownloadListener): void {
    this.#listener = listener;
    if (this.#isOver) listener.ended();
    else this.#waiting?.();
  }

  /** Replaces any earlier pause, from the next chunk on. */
  pause(ms: number): void {
    this.#pausedUntil = this.#world.clock.now + ms;
  }

  /** The Worker finds out when it next writes. */
  cut(): void {
    if (this.#isOver) return;
    this.#isOver = true;
    if (this.#listener) this.#listener.ended();
    else this.#waiting?.();
  }

  async #copy(
    invocation: Invocation,
    reader: ReadableStreamDefaultReader<Uint8Array>,
  ): Promise<void> {
    const decoder = new TextDecoder();
    for (let next = await reader.read(); !next.done; next = await reader.read()) {
      const text = decoder.decode(next.value, { stream: true });
      await invocation.request((reply) => this.#carry(text, () => reply({ value: undefined })));
      if (this.#isOver) return reader.cancel();
    }
  }

  #carry(text: string, then: () => void): void {
    const world = this.#world;
    if (!this.#listener && !this.#isOver) {
      this.#waiting = () => this.#carry(text, then);
      return;
    }
    world.clock.after(Math.max(this.#pausedUntil - world.clock.now, world.latency()), () => {
      const breaks = !this.#isOver && world.strikes("reply dropped", "A chunk of a response");
      if (!this.#isOver)
        this.#listener?.chunk(breaks ? text.slice(0, world.random.int(0, text.length)) : text);
      if (breaks) this.cut();
      then();
    });
  }
}
