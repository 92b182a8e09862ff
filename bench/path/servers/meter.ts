/** The counts of one isolate. Locally, the Worker and all objects share it. */
import { NO_USAGE, type Reading, type Role, type Usage } from "../protocol.ts";

const blank = (): { usage: Usage; relayCalls: number; subrequests: Reading["subrequests"] } => ({
  usage: { ...NO_USAGE },
  relayCalls: 0,
  subrequests: { worker: 0, relay: 0, stream: 0, broker: 0 },
});

/** An alarm is near from ten seconds before its time until it has surely started. */
const NEAR_ALARM_MS = { before: 10_000, after: 100 };

let reading = blank();
let alarmAt = 0;
/** For each object that is awake, since when that has not been counted. */
const awakeSince = new Map<Wakefulness, number>();

export function count(what: keyof Usage, amount = 1): void {
  reading.usage[what] += amount;
}

export function countRelayCall(): void {
  reading.relayCalls++;
}

/** Only the Stream sets alarms here, so there is just one. */
export function noteAlarm(time: number): void {
  alarmAt = time;
}

export function takeReading(): Reading {
  for (const object of awakeSince.keys()) countAwakeTime(object);
  const taken = reading;
  reading = blank();
  const alarmInMs = alarmAt - Date.now();
  const isNear = alarmInMs < NEAR_ALARM_MS.before && alarmInMs > -NEAR_ALARM_MS.after;
  return { ...taken, isAwake: awakeSince.size > 0, alarmInMs: isNear ? alarmInMs : undefined };
}

/** One request, call, message or alarm, which has an allowance of subrequests to itself. */
export class Invocation {
  readonly #role: Role;
  #subrequests = 0;

  constructor(role: Role) {
    this.#role = role;
  }

  countSubrequest(): void {
    const { subrequests } = reading;
    subrequests[this.#role] = Math.max(subrequests[this.#role], ++this.#subrequests);
  }
}

/** An object is billed for as long as anything keeps it from hibernating. */
export class Wakefulness {
  readonly #reasons = new Set<unknown>();

  hold(reason: unknown): void {
    if (this.#reasons.size === 0) awakeSince.set(this, Date.now());
    this.#reasons.add(reason);
  }

  release(reason: unknown): void {
    if (!this.#reasons.delete(reason) || this.#reasons.size > 0) return;
    countAwakeTime(this);
    awakeSince.delete(this);
  }

  async during<T>(work: () => T): Promise<Awaited<T>> {
    this.hold(work);
    try {
      return await work();
    } finally {
      this.release(work);
    }
  }
}

function countAwakeTime(object: Wakefulness): void {
  const now = Date.now();
  count("awakeMs", now - (awakeSince.get(object) ?? now));
  awakeSince.set(object, now);
}
