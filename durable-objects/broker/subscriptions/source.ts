import { exceedsBytes } from "../../../shared/json.ts";
import { LIMITS } from "../../../shared/limits.ts";
import {
  type ErrorMessage,
  errorMessage,
  type Subscribe,
} from "../../../shared/protocol/messages.ts";

/** What a subscription is made from, as the client gave it. */
export type Source = Pick<Subscribe, "filter" | "params" | "aggregate" | "pattern" | "resume">;

/** Its JSON, which must fit a row. Updates add up, and `1e20` is longer when it is written again. */
export function sourceText(id: string, source: Source): string | ErrorMessage {
  const { filter, params, aggregate, pattern, resume } = source;
  const text = JSON.stringify({ filter, params, aggregate, pattern, resume });
  if (!exceedsBytes(text, LIMITS.frameBytes)) return text;
  const limit = `A filter and its params may come to ${LIMITS.frameBytes} bytes`;
  return errorMessage("too_large", limit, id);
}
