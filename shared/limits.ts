const KiB = 1024;
const MiB = 1024 * KiB;

/** Every limit that a user can run into. docs/limits.md restates them. */
export const LIMITS = {
  eventBytes: 256 * KiB,
  eventDepth: 64,
  requestBytes: 4 * MiB,
  requestEvents: 10_000,

  filterBytes: 16 * KiB,
  filterDepth: 32,
  filterConditions: 256,
  filterArithmetic: 256,
  filterSetMembers: 2000,
  /** The strings that parameters put into one filter, counted at each use. */
  filterParameterChars: 128 * KiB,

  frameBytes: 512 * KiB,
  subscriptionIdChars: 256,
  subscriptionsPerSocket: 10_000,

  brokersPerStream: 256,
  scannedPerBroker: 1000,
  subscriptionBytesPerBroker: 40 * MiB,
  unreadBytesPerSocket: 16 * MiB,
} as const;
