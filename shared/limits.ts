import { CLIENT_LIMITS } from "./protocol/client-limits.ts";

const KiB = 1024;
const MiB = 1024 * KiB;

/** Every limit that a user can run into. docs/limits.md restates them. */
export const LIMITS = {
  ...CLIENT_LIMITS,
  eventDepth: 64,
  idempotencyKeyChars: 256,
  idempotencyKeyMs: 15 * 60_000,
  historyPageEvents: 10_000,

  filterBytes: 16 * KiB,
  filterDepth: 32,
  filterConditions: 256,
  filterArithmetic: 256,
  filterSetMembers: 2000,
  /** The strings that parameters put into one filter, counted at each use. */
  filterParameterChars: 128 * KiB,
  /** The product of the lengths of an EventBridge pattern's `$or` lists. */
  orCombinations: 1000,
  /** An EventBridge pattern's tests, once they are copied into each `$or` that shares a key with them. */
  patternTests: 1024,
  /** AWS refuses over-complex wildcards without publishing its bound. This one stands in for it. */
  wildcardStars: 5,

  advertisements: 64,
  /** The size of all of a stream's advertisements together. They travel with its overlay. */
  advertisementBytes: 32 * KiB,

  tokenChars: 16 * KiB,
  /** How far ahead of the service's clock a token's `nbf` may be. */
  notBeforeLeewayMs: 30_000,
  subjectChars: 256,
  revocationsPerStream: 10_000,
  /** The length of the filter that a token's grants come to. It must fit a socket's attachment, in UTF-16. */
  grantChars: 7000,
  /** What one token subject may have on one broker. See `costOf`. */
  costPerSubject: 40_000,
  bytesPerSubject: 16 * MiB,
  /** The steps that matching one batch may take for all filters together. A larger batch adds to them. */
  matchingSteps: 100_000,
  /** The steps that one token subject may take of a broker for one batch. A larger batch adds to them. */
  stepsPerSubject: 100_000,
  /** A step takes 20 to 50 ns, so this rest leaves a costly subject about a fifth of the broker's time. */
  restMsPerStep: 1.5e-4,

  frameMessages: 20_000,
  subscriptionIdChars: 256,
  subscriptionsPerSocket: 10_000,
  selectPaths: 64,
  selectPathChars: 256,

  aggregateValues: 16,
  groupPaths: 8,
  /** How many sliding windows one event may fall in. */
  windowOverlap: 1000,
  /** A group's unfinished count windows are dropped after this long with no event. */
  groupIdleMs: 24 * 3_600_000,
  patternSteps: 8,
  /** What one event may cost a pattern in tries that lead nowhere. See `costOf`. */
  patternWaste: 1_000_000,
  patternWasteOfToken: 4000,
  /** The results that one event may complete in a pattern with `all`. */
  combinationsPerEvent: 10_000,
  /** The memory for one subscription's open windows or matches, and for the results of one event. */
  stateBytes: 16 * MiB,

  brokersPerStream: 256,
  socketsPerBroker: 30_000,
  scannedPerBroker: 1000,
  /** Up to this many text filters, a broker routes exactly, and gives no filter a cell that says less. */
  textFiltersBeforeCrowding: 256,
  /** An equality counts as selective once a broker's filters have asked for this many values. */
  selectiveValues: 16,
  subscriptionBytesPerBroker: 40 * MiB,
  /** The memory for subscriptions and unread messages together. */
  bytesPerBroker: 48 * MiB,
  unreadBytesPerBroker: 24 * MiB,
  /** For all the brokers that share an isolate, of whose 128 MB the rest goes to code and to batches. */
  subscriptionBytesPerIsolate: 56 * MiB,
  bytesPerIsolate: 80 * MiB,
  unreadBytesPerSocket: 1 * MiB,
  unreadReplyBytesPerSocket: 16 * MiB,
  /** What a direct stream keeps for sockets that are behind. */
  overflowCharsPerBroker: 8 * MiB,
  /** A response of Server-Sent Events ends once its reader is this far behind, or all in an isolate are. */
  unreadBytesPerResponse: 4 * MiB,
  unreadResponseBytesPerIsolate: 24 * MiB,
  /** It also ends after this much, which stays well inside a Paid Worker's 30 seconds of CPU time. */
  responseMessages: 50_000,
  responseChars: 128 * MiB,
  responseMs: 3_600_000,
  /** How long a socket that is behind may read nothing. */
  stallMs: 30_000,
} as const;
