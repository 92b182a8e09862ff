import { Actor, type Reply } from "./actor.ts";
import { Alarm } from "./alarm.ts";
import type { Callee } from "./calls.ts";
import { cancel, type Task } from "./clock.ts";
import { describe } from "./defects.ts";
import { Disk } from "./disk.ts";
import { injected, isInjected, type ObjectClass, type StorageWrite } from "./faults.ts";
import type { Handlers } from "./handlers.ts";
import { objectState } from "./object-state.ts";
import type { ServerSocket, SocketHost } from "./server-socket.ts";
import type { World } from "./world.ts";

/** The platform waits ten seconds. Sooner is allowed, and finds more. */
const IDLE_MS = [0, 30, 1000, 3000, 10_000];
/** A turn that wrote is where a reset can do the most harm. */
const WEIGHT_OF_A_WRITE = 3;

class Life extends Actor {
  instance: Handlers | undefined;
  hasFailedToStart = false;
  wasRefusedAnAlarm = false;
  readonly #host: ObjectHost;

  constructor(world: World, host: ObjectHost) {
    super(world, host.name);
    this.#host = host;
  }

  output(send: () => void): void {
    if (this.isAlive) this.#host.disk.gate(send);
  }

  protected turnEnded(): void {
    this.#host.turnEnded();
  }
}

/** One Durable Object: what lasts of it, and the instance that comes and goes. */
export class ObjectHost implements Callee {
  readonly className: ObjectClass;
  readonly name: string;
  readonly disk: Disk;
  readonly alarm: Alarm;
  readonly sockets = new Set<ServerSocket>();
  autoResponse: SocketHost["autoResponse"];
  /** The location hint of the first call that reached it, and who made that call. */
  placement: { readonly hint: string | undefined; readonly by: string } | undefined;
  /** An instance that had been refused an alarm was reset, and none has run since. */
  hasLostAlarm = false;
  /** Until then, calls to it fail at once or get no answer. */
  outage: { readonly kind: "failing" | "hanging"; readonly until: number } | undefined;
  readonly #world: World;
  readonly #construct: (ctx: object) => Handlers;
  #life: Life | undefined;
  #hibernation: Task | undefined;

  constructor(
    world: World,
    className: ObjectClass,
    name: string,
    construct: (ctx: object) => Handlers,
  ) {
    this.#world = world;
    this.className = className;
    this.name = name;
    this.#construct = construct;
    this.alarm = new Alarm(world, this);
    this.disk = new Disk(
      world,
      (write) => this.#admit(write),
      () => {
        this.alarm.follow();
        this.#hibernateIfIdle();
      },
    );
  }

  get busyWith(): string | undefined {
    return this.#life?.busyWith ?? (this.disk.isConfirmed ? undefined : "a write");
  }

  accept(handler: (instance: Handlers) => unknown, reply: Reply): void {
    const { clock, random } = this.#world;
    const { outage } = this;
    const serve = (): void => this.dispatch(handler, reply);
    const fail = (): void => reply({ error: this.#world.callError(`${this.name} is down`) });
    if (outage && clock.now < outage.until) {
      this.#world.note(`call to a ${outage.kind} broker`, this.name);
      if (outage.kind === "failing") fail();
      else clock.after(outage.until - clock.now + random.int(0, 100), random.pick([serve, fail]));
    } else serve();
  }

  /** Runs an event, in a new instance if there is none. */
  get isAsleep(): boolean {
    return this.#life === undefined;
  }

  dispatch(handler: (instance: Handlers) => unknown, reply: Reply): void {
    this.#life ??= new Life(this.#world, this);
    const life = this.#life;
    life.handle(() => {
      life.instance ??= this.#start(life);
      return handler(life.instance);
    }, reply);
  }

  /** Runs an event that has no caller to take an error. */
  notify(handler: (instance: Handlers) => unknown): void {
    const guarded = async (instance: Handlers): Promise<void> => {
      try {
        await handler(instance);
      } catch (error) {
        this.#world.fail(`Uncaught in ${this.name}: ${describe(error)}`);
      }
    };
    this.dispatch(guarded, () => {});
  }

  keepAwake(work: Promise<unknown>): void {
    this.notify(() => work);
  }

  turnEnded(): void {
    const weight = this.disk.isConfirmed ? 1 : WEIGHT_OF_A_WRITE;
    const isBroken = this.#life?.hasFailedToStart;
    if (isBroken || this.#world.strikes(`${this.className} reset`, this.name, weight)) this.reset();
    else this.#hibernateIfIdle();
  }

  reset(): void {
    cancel(this.#hibernation);
    this.disk.crash();
    this.hasLostAlarm ||= this.#life?.wasRefusedAnAlarm ?? false;
    for (const socket of this.sockets) socket.wire.cut();
    this.sockets.clear();
    this.#endLife();
    this.alarm.follow();
  }

  /** A constructor that throws resets the object. */
  #start(life: Life): Handlers {
    // The new instance takes over the duty to set it.
    life.wasRefusedAnAlarm = this.hasLostAlarm;
    this.hasLostAlarm = false;
    try {
      return this.#construct(objectState(this, life));
    } catch (error) {
      if (!isInjected(error)) this.#world.fail(`${this.name} could not start: ${describe(error)}`);
      life.hasFailedToStart = true;
      throw error;
    }
  }

  #admit(write: StorageWrite): void {
    if (!this.#world.refuses(write, this.name, this.className)) return;
    if (write === "setAlarm" && this.#life) this.#life.wasRefusedAnAlarm = true;
    throw injected(`${write} exceeded the rows that may be written today`);
  }

  #hibernateIfIdle(): void {
    cancel(this.#hibernation);
    if (!this.#life || this.busyWith) return;
    const { clock, random } = this.#world;
    this.#hibernation = clock.after(random.pick(IDLE_MS), () => {
      this.#world.note(this.sockets.size > 0 ? "hibernation with sockets" : "eviction", this.name);
      this.#endLife();
    });
  }

  #endLife(): void {
    const life = this.#life;
    this.#life = undefined;
    life?.end(() => injected(`${this.name} was reset`, "retryable"));
  }
}
