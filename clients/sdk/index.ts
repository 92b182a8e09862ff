/** The client library, for browsers, Node and Workers. docs/sdk.md is its manual. */
export { AccessError, ConnectionError, InvalidFilterError, SluiceError } from "./errors.ts";
export { type FilterTemplate, filter } from "./filter.ts";
export { Sluice } from "./sluice.ts";
export type { Stream } from "./stream.ts";
export type * from "./types.ts";
