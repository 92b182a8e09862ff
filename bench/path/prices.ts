import type { Usage } from "./protocol.ts";

export const PRICES_DATE = "2026-12-20";

/** Dollars on Workers Paid, past what the plan includes: developers.cloudflare.com/workers/platform/pricing */
const PRICES = {
  workerRequest: 0.3e-6,
  workerCpuMs: 0.02e-6,
  objectRequest: 0.15e-6,
  objectGigabyteSecond: 12.5e-6,
  rowRead: 0.001e-6,
  rowWritten: 1e-6,
  storedGigabyteMonth: 0.2,
  kvRead: 0.5e-6,
  kvWrite: 5e-6,
};

const OBJECT_GIGABYTES = 0.128;
const SOCKET_MESSAGES_PER_REQUEST = 20;
/** The default retention. */
const MONTHS_STORED = 1 / 30;

export interface Consumption extends Usage {
  readonly cpuMs: number;
}

export interface Item {
  readonly name: string;
  readonly amount: (consumption: Consumption) => number;
  /** Dollars for one. */
  readonly price: number;
  /** The Free plan's quota, where publishing can use it up. */
  readonly freeADay?: number;
}

export const ITEMS: readonly Item[] = [
  {
    name: "Worker requests",
    amount: (c) => c.workerRequests,
    price: PRICES.workerRequest,
    freeADay: 100_000,
  },
  {
    name: "Durable Object requests",
    amount: (c) => c.objectCalls + c.alarms + c.socketMessages / SOCKET_MESSAGES_PER_REQUEST,
    price: PRICES.objectRequest,
    freeADay: 100_000,
  },
  { name: "Rows read", amount: (c) => c.rowsRead, price: PRICES.rowRead, freeADay: 5_000_000 },
  {
    name: "Rows written or deleted",
    amount: (c) => c.rowsWritten + c.rowsDeleted,
    price: PRICES.rowWritten,
    freeADay: 100_000,
  },
  {
    name: "Seconds that objects are awake",
    amount: (c) => c.awakeMs / 1000,
    price: OBJECT_GIGABYTES * PRICES.objectGigabyteSecond,
    freeADay: 13_000 / OBJECT_GIGABYTES,
  },
  { name: "CPU seconds", amount: (c) => c.cpuMs / 1000, price: 1000 * PRICES.workerCpuMs },
  {
    name: "MB stored for a day",
    amount: (c) => c.storedBytes / 1e6,
    price: (MONTHS_STORED * PRICES.storedGigabyteMonth) / 1000,
  },
  { name: "KV reads", amount: (c) => c.kvReads, price: PRICES.kvRead },
  { name: "KV writes", amount: (c) => c.kvWrites, price: PRICES.kvWrite },
];
