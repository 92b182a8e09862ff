import * as z from "zod/mini";
import { describeType, exceedsBytes, isObject } from "../json.ts";
import { LIMITS } from "../limits.ts";
import { Refusal } from "../refusal.ts";
import { aggregateSchema, patternSchema } from "../stateful/requests.ts";
import { durationSchema } from "./duration.ts";
import { objectSchema } from "./filter-schema.ts";
import { type ClientMessage, type ErrorMessage, errorMessage } from "./messages.ts";
import { check } from "./validation.ts";

/** What a broker works through: a client's message, or the answer to one that was not valid. */
export type Command = ClientMessage | ErrorMessage;

const idSchema = z.string().check(z.maxLength(LIMITS.subscriptionIdChars));
const pathSchema = z.string().check(z.maxLength(LIMITS.selectPathChars));

// The schemas are strict, since a misspelt `filter` would otherwise subscribe to everything.
export const subscribeSchema = z.strictObject({
  type: z.literal("subscribe"),
  id: idSchema,
  filter: z.optional(z.unknown()),
  params: z.optional(objectSchema),
  after: z.optional(z.int().check(z.nonnegative())),
  since: z.optional(z.unknown()),
  until: z.optional(z.unknown()),
  ttl: z.optional(durationSchema),
  select: z.optional(z.array(pathSchema).check(z.maxLength(LIMITS.selectPaths))),
  aggregate: z.optional(aggregateSchema),
  pattern: z.optional(patternSchema),
  resume: z.optional(z.string()),
});

const messageSchema = z.discriminatedUnion("type", [
  subscribeSchema,
  z.strictObject({
    type: z.literal("update"),
    id: idSchema,
    filter: z.optional(z.unknown()),
    params: z.optional(objectSchema),
    replay: z.optional(z.boolean()),
  }),
  z.strictObject({ type: z.literal("unsubscribe"), id: idSchema }),
  z.strictObject({ type: z.literal("auth"), token: z.string() }),
  z.strictObject({ type: z.literal("sync") }),
]);

export function readClientFrame(frame: string | ArrayBuffer): Command[] {
  try {
    return messagesIn(frame).map(readMessage);
  } catch (error) {
    return [answerTo(error)];
  }
}

function messagesIn(frame: string | ArrayBuffer): unknown[] {
  if (typeof frame !== "string") {
    throw new Refusal("invalid_message", "Frames must be text, not binary");
  }
  if (exceedsBytes(frame, LIMITS.frameBytes)) {
    throw new Refusal("too_large", `A frame may have at most ${LIMITS.frameBytes} bytes`);
  }
  let parsed: unknown;
  try {
    parsed = JSON.parse(frame);
  } catch (error) {
    throw new Refusal("invalid_message", `The frame is not JSON: ${(error as Error).message}`);
  }
  const messages: unknown[] = Array.isArray(parsed) ? parsed : [parsed];
  if (messages.length <= LIMITS.frameMessages) return messages;
  throw new Refusal("too_large", `A frame may have at most ${LIMITS.frameMessages} messages`);
}

function readMessage(message: unknown): Command {
  if (!isObject(message)) {
    const cause = `A message is an object, not ${describeType(message)}`;
    return errorMessage(new Refusal("invalid_message", cause));
  }
  try {
    return check<ClientMessage>(messageSchema, message, "invalid_message");
  } catch (error) {
    return answerTo(error, idSchema.safeParse(message.id).data);
  }
}

function answerTo(error: unknown, id?: string): ErrorMessage {
  if (error instanceof Refusal) return errorMessage(error, id);
  throw error;
}
