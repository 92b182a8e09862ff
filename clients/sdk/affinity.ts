export const AFFINITY_RULE = "a string of 1 to 256 characters";

/** An empty key is more likely a missing value, and would put all such clients on one broker. */
export function isAffinity(value: unknown): value is string {
  return typeof value === "string" && value.length > 0 && value.length <= 256;
}
