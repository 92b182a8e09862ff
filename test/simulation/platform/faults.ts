/** How often each fault strikes, per opportunity, in a run that has it at full strength. */
export const FAULT_RATES = {
  "request dropped": 0.1,
  "reply dropped": 0.1,
  "call delayed": 0.15,
  "call repeated": 0.1,
  "Stream reset": 0.03,
  "Broker reset": 0.015,
  "isolate died": 0.04,
  "alarm late": 0.15,
  "KV read failed": 0.2,
  "KV write failed": 0.5,
  "KV minutes stale": 1,
} as const;

export type Fault = keyof typeof FAULT_RATES;
export type FaultRates = Partial<Record<Fault, number>>;

export type ObjectClass = "Stream" | "Broker";
export type StorageWrite = "SQL write" | "setAlarm" | "deleteAlarm" | "deleteAll" | "KV write";
/** Says whether a write is refused. One to KV belongs to no class. */
export type Refusal = (write: StorageWrite, className?: ObjectClass) => boolean;

const MARK = "Injected fault";

export function injected(what: string, flag?: "retryable" | "overloaded"): Error {
  return Object.assign(new Error(`${MARK}: ${what}`), flag && { [flag]: true });
}

/** Goes by the message, which outlives cloning, wrapping and logging. */
export function isInjected(error: unknown): boolean {
  return String(error).includes(MARK);
}
