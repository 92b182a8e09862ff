import { crc32 } from "node:zlib";

/** The id names an event whatever seq it gets, so one that is stored twice shows as a repeat. */
export interface Identified {
  readonly id: number;
}

export interface Sequenced {
  readonly seq: number;
  readonly event: Identified;
}

export interface Delivered extends Sequenced {
  readonly time: number;
}

/** What is kept of a delivery: enough to judge it, and small enough to keep millions. */
export interface Receipt {
  readonly seq: number;
  readonly time: number;
  readonly id: number;
  readonly checksum: number;
}

export function receiptFor({ seq, time, event }: Delivered): Receipt {
  return { seq, time, id: event.id, checksum: checksumOf(event) };
}

export function checksumOf(event: Identified): number {
  return crc32(JSON.stringify(event));
}
