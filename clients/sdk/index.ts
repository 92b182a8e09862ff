/** The client library, for browsers, Node and Workers. docs/sdk.md is its manual. */
export type * from "./admin-types.ts";
export {
  AccessError,
  ConnectionError,
  InvalidFilterError,
  SluiceError,
  type SluiceErrorCode,
} from "./errors.ts";
export { type Filter, type FilterTemplate, filter, type Params, type Scalar } from "./filter.ts";
export { Sluice } from "./sluice.ts";
export type { Stream } from "./stream.ts";
export type * from "./types.ts";
