import type { Notice } from "../../../shared/protocol/messages.ts";
import type { Message } from "../scenario/interest.ts";
import type { Stage } from "../scenario/stage.ts";

const LARGE_FRAME_BYTES = 16 * 1024;
const TYPES: readonly string[] = ["hello", "checkpoint", "incoming"] satisfies Notice["type"][];

export const isNotice = (message: Message): message is Notice => TYPES.includes(message.type);

/** Holds a socket that asked for notices to their rules: `hello` first, `incoming` before a large frame. */
export class Notices {
  readonly #stage: Stage;
  readonly #name: string;
  readonly #askedAt: number;
  readonly #incarnations: Set<string>;
  #isGreeted = false;
  #announced: number | undefined;

  /** Make it when the socket is asked for. `incarnations` gathers those that any socket is told. */
  constructor(stage: Stage, name: string, incarnations: Set<string>) {
    this.#stage = stage;
    this.#name = name;
    this.#askedAt = stage.world.clock.now;
    this.#incarnations = incarnations;
  }

  /** The frames of a run are ASCII, so their length is their size. */
  check({ length }: string, messages: readonly Message[]): void {
    const { world } = this.#stage;
    const isAsAnnounced =
      this.#announced === undefined ? length < LARGE_FRAME_BYTES : length === this.#announced;
    if (!isAsAnnounced)
      this.#fail(`a frame of ${length} bytes was announced as ${this.#announced}`);
    this.#announced = undefined;
    for (const message of messages) {
      if (isNotice(message) && message.type === "incoming") {
        world.note("large frame announced");
        this.#announced = message.bytes;
        continue;
      }
      if (this.#isGreeted === (message.type === "hello"))
        this.#fail("hello is not its first message");
      this.#isGreeted = true;
      if (!isNotice(message) || message.type !== "hello") continue;
      this.#incarnations.add(message.incarnation);
      if (message.time < this.#askedAt || message.time > world.clock.now) {
        this.#fail(`hello has the time ${message.time}`);
      }
    }
  }

  #fail(what: string): void {
    this.#stage.world.fail(`${this.#name}: ${what}`);
  }
}
