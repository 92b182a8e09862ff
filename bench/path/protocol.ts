/** What the servers in servers/ and their clients agree on. */

export const FLOOR_OUTLETS = 4;

export interface FloorTotals {
  batches: number;
  chars: number;
}

/** The filter of the room with a Map. */
export interface PriceAlert {
  readonly symbol: string;
  readonly above: number;
  readonly below: number;
  readonly venues?: readonly string[];
}

export const BRIDGE_HEADER = "X-Bridge";

export const METER_PATH = "/meter";

/** What the platform bills for. */
export const NO_USAGE = {
  workerRequests: 0,
  objectCalls: 0,
  alarms: 0,
  socketMessages: 0,
  /** Objects that were started. That is not billed, but what they then read is. */
  wakeUps: 0,
  rowsRead: 0,
  /** Inserted or updated, with index entries and changes of an alarm. */
  rowsWritten: 0,
  rowsDeleted: 0,
  kvReads: 0,
  kvWrites: 0,
  /** Summed over the objects: the time with an event, a call or a timer pending. */
  awakeMs: 0,
  /** By how much the objects' databases have grown. */
  storedBytes: 0,
};

export type Usage = typeof NO_USAGE;

export type Role = "worker" | "relay" | "stream" | "broker";

/** Everything since the reading before. */
export interface Reading {
  readonly usage: Usage;
  readonly relayCalls: number;
  /** The most calls to objects, relays and KV that any one invocation made. */
  readonly subrequests: Record<Role, number>;
  /** Whether any object is awake now. */
  readonly isAwake: boolean;
  /** When an alarm rings, if that is before its object could hibernate. */
  readonly alarmInMs?: number;
}
