/** The limits that a client paces itself by. They stand apart, so that its bundle has no others. */
export const CLIENT_LIMITS = {
  eventBytes: 256 * 1024,
  requestBytes: 4 * 1024 * 1024,
  requestEvents: 10_000,
  frameBytes: 512 * 1024,
  /** The rate of messages on a token's socket. Each KiB of a frame counts as one more message. */
  messageBurst: 25_000,
  messagesPerSecond: 500,
} as const;
