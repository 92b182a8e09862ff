import type { Sluice } from "../../sdk/index.ts";
import { messageOf } from "../../wording.ts";
import type { AdminApi } from "../api.ts";
import { playSamples, prepareSamples } from "../samples/player.ts";
import { SAMPLE_STREAM } from "../samples/shop.ts";
import { byId, setText } from "./dom.ts";

/** A forgotten tab must not run up a bill. */
const MAX_PLAY_MS = 5 * 60_000;

export class SampleControls {
  readonly #button = byId("play");
  readonly #rate = byId<HTMLSelectElement>("sample-rate");
  readonly #admin: AdminApi | undefined;
  readonly #connect: () => Sluice;
  readonly #onStart: () => void;
  #playing: AbortController | undefined;

  constructor(admin: AdminApi | undefined, connect: () => Sluice, onStart: () => void) {
    this.#admin = admin;
    this.#connect = connect;
    this.#onStart = onStart;
    this.#button.title = `Made-up orders and payments, in the stream ${SAMPLE_STREAM}`;
    this.#button.addEventListener("click", () => (this.#playing ? this.stop() : this.play()));
  }

  async play(): Promise<void> {
    const playing = new AbortController();
    const signal = AbortSignal.any([playing.signal, AbortSignal.timeout(MAX_PLAY_MS)]);
    this.#show(playing);
    setText(byId("notice"), "");
    try {
      if (this.#admin) await prepareSamples(this.#admin);
      if (signal.aborted) return;
      const eventsPerSecond = (): number => Number(this.#rate.value);
      await playSamples({
        connect: this.#connect,
        eventsPerSecond,
        onStart: this.#onStart,
        signal,
      });
    } catch (error) {
      setText(byId("notice"), `The samples have stopped: ${messageOf(error)}`);
    } finally {
      if (this.#playing === playing) this.stop();
    }
  }

  stop(): void {
    this.#playing?.abort();
    this.#show(undefined);
  }

  #show(playing: AbortController | undefined): void {
    this.#playing = playing;
    this.#button.textContent = playing ? "Stop samples" : "Play samples";
    this.#button.classList.toggle("primary", !playing);
  }
}
