/** An instance of an object or an entrypoint, as the platform calls it. */
export type Handlers = Record<string, (...args: unknown[]) => unknown>;
