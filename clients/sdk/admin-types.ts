import type { Filter, FilterTemplate } from "./filter.ts";
import type { Duration } from "./types.ts";

/** A stream's settings. docs/api.md says what each one means. */
export interface Settings {
  readonly delivery: "logged" | "direct";
  readonly retention: Readonly<{ age: Duration; bytes: number }>;
  readonly brokers: Readonly<{ min: number; max: number }>;
  readonly scaling: Readonly<{
    sockets: number;
    bytes: number;
    deliveries: number;
    cooldown: Duration;
  }>;
  readonly reuseKeys: number;
  readonly tableChars: number;
  readonly advertisements: readonly PlainFilter[];
  readonly region?: string;
}

/** A filter that a stream stores, and which therefore has no parameters. */
export type PlainFilter = Exclude<Filter, FilterTemplate>;

/** The settings to change. Those that it leaves out are kept, also inside `retention`, `brokers` and `scaling`. */
export type SettingsChange = Partial<Omit<Settings, Group>> & {
  readonly [Name in Group]?: Partial<Settings[Name]>;
};

type Group = "retention" | "brokers" | "scaling";

/** One of a stream's brokers. Its numbers are null if it did not answer. */
export interface BrokerStatistics {
  readonly id: string;
  readonly state: "active" | "draining";
  readonly region: string | null;
  readonly connections: number | null;
  readonly subscriptions: number | null;
  readonly unreadBytes: number | null;
  readonly load: number | null;
  readonly calls: number | null;
  readonly filters: Readonly<Record<string, number>> | null;
}

/** A stream's settings and statistics. docs/api.md says what each field means. */
export interface Statistics {
  readonly name: string;
  readonly config: Settings;
  readonly head: number;
  readonly oldest: number;
  readonly overlay: Readonly<{ epoch: number; brokers: readonly BrokerStatistics[] }>;
  readonly counters: Readonly<Record<string, number>>;
  readonly location: Readonly<{
    region: string | null;
    traffic: Readonly<Record<string, number>>;
    suggestedRegion: string | null;
  }>;
}

/** The options of `revoke`. */
export interface RevokeOptions {
  /** How long the stream refuses the tokens: "7d" by default. It should be as long as they last. */
  readonly ttl?: Duration;
}

/** Until `expiresAt`, the stream refuses the subject's tokens from before `revokedAt`. Both are epoch ms. */
export interface Revocation {
  readonly sub: string;
  readonly revokedAt: number;
  readonly expiresAt: number;
}
