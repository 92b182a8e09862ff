import type { Reply } from "./actor.ts";
import { cancel, type Task } from "./clock.ts";
import { describe } from "./defects.ts";
import type { AlarmEntry, Disk } from "./disk.ts";
import { isInjected } from "./faults.ts";
import type { Handlers } from "./handlers.ts";
import type { World } from "./world.ts";

const RETRIES = 6;
const FIRST_RETRY_MS = 2000;

export interface AlarmHost {
  readonly name: string;
  readonly disk: Disk;
  dispatch(handler: (instance: Handlers) => unknown, reply: Reply): void;
}

/** Runs an object's alarm at least once, and never twice at a time. */
export class Alarm {
  readonly #world: World;
  readonly #host: AlarmHost;
  #scheduled: AlarmEntry | undefined;
  #running: AlarmEntry | undefined;
  #task: Task | undefined;
  #failures = 0;

  constructor(world: World, host: AlarmHost) {
    this.#world = world;
    this.#host = host;
  }

  /** What `getAlarm` answers. */
  get time(): number | null {
    const { alarm } = this.#host.disk;
    return alarm && alarm !== this.#running ? alarm.time : null;
  }

  /** Call whenever the stored alarm may have changed. */
  follow(): void {
    const entry = this.#host.disk.confirmedAlarm;
    if (this.#running || entry === this.#scheduled) return;
    cancel(this.#task);
    this.#scheduled = entry;
    this.#failures = 0;
    if (!entry) return;
    const { clock, random } = this.#world;
    this.#task = clock.after(entry.time - clock.now, () => {
      const isLate = this.#world.strikes("alarm late", this.#host.name);
      this.#ringIn(isLate ? random.int(0, 15_000) : random.int(0, 5), entry);
    });
  }

  #ringIn(ms: number, entry: AlarmEntry): void {
    this.#task = this.#world.clock.after(ms, () => this.#ring(entry));
  }

  #ring(entry: AlarmEntry): void {
    const { name, disk } = this.#host;
    const retryCount = this.#failures;
    let hasThrown = false;
    const handler = async (instance: Handlers): Promise<void> => {
      // The constructor, or a write that is not confirmed yet, may have replaced it.
      if (disk.alarm !== entry) return;
      this.#world.trace?.(`alarm ${name}`);
      this.#world.woke(name);
      this.#running = entry;
      try {
        await instance.alarm!({ retryCount, isRetry: retryCount > 0 });
      } catch (error) {
        if (!isInjected(error)) this.#world.fail(`The alarm of ${name} threw ${describe(error)}`);
        hasThrown = ++this.#failures <= RETRIES;
      }
      if (!hasThrown && disk.alarm === entry) disk.setAlarm(undefined);
    };
    this.#host.dispatch(handler, () => {
      this.#running = undefined;
      if (disk.confirmedAlarm !== entry) return this.follow();
      this.#world.note("alarm retried", name);
      this.#ringIn(FIRST_RETRY_MS * 2 ** (hasThrown ? retryCount : 0), entry);
    });
  }
}
