export type ErrorCode =
  | "invalid_message"
  | "invalid_filter"
  | "invalid_cursor"
  | "not_logged"
  | "unsupported"
  | "too_large"
  | "duplicate_id"
  | "unknown_id"
  | "unauthorized"
  | "rate_limited"
  | "too_costly"
  | "capacity"
  | "unavailable";
