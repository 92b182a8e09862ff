import * as z from "zod/mini";
import type { RevocationStored } from "../../durable-objects/rpc/stream-rpc.ts";
import { callStream } from "../../durable-objects/rpc/stubs.ts";
import { subjectSchema } from "../../shared/access/tokens.ts";
import { sleep } from "../../shared/concurrency.ts";
import { LIMITS } from "../../shared/limits.ts";
import { durationSchema, parseDuration } from "../../shared/protocol/duration.ts";
import { Refusal } from "../../shared/refusal.ts";
import { callBrokers } from "../call-brokers.ts";
import type { Env } from "../env.ts";
import { readJson } from "../input/body.ts";
import { regionOfRequest } from "../input/request.ts";
import { revocationSchema } from "./answers.ts";
import { route } from "./route.ts";

const DEFAULT_TTL = "7d";

const requestSchema = z.strictObject({
  sub: subjectSchema.check(z.refine((sub) => sub !== "", "Expected at least one character")),
  ttl: z.optional(
    durationSchema.check(
      z.refine((ttl) => parseDuration(ttl) !== 0, "Expected a duration above 0"),
      z.refine(
        (ttl) => !(parseDuration(ttl) > parseDuration("36500d")),
        'Expected at most "36500d"',
      ),
    ),
  ),
});

export const revokeTokens = route({
  id: "revokeTokens",
  method: "POST",
  path: "/v1/streams/:stream/revocations",
  summary: "Close a subject's sockets, and refuse the tokens that it has been given so far",
  needs: "admin",
  body: { "application/json": requestSchema },
  answer: revocationSchema,

  async handle(c): Promise<Response> {
    const { stream } = c.var;
    const { sub, ttl = DEFAULT_TTL } = await readJson(c.req.raw, requestSchema, "invalid_body");
    const now = await nextWholeSecond();
    const given = {
      subject: String(sub),
      revokedAt: now,
      expiresAt: now + Math.ceil(parseDuration(ttl)),
    };
    const stored = await callStream(c.env, stream, async (stub) =>
      stub.revoke(given, regionOfRequest(c)),
    );
    if (!stored) {
      const cause = `The stream has ${LIMITS.revocationsPerStream} revocations in force, which is the most`;
      throw new Refusal("too_large", `${cause}. Give each a ttl no longer than your tokens last`);
    }
    await closeSockets(c.env, stream, stored);
    const { subject, revokedAt, expiresAt } = stored.revocation;
    return c.json({ sub: subject, revokedAt, expiresAt });
  },
});

/**
 * A token's `iat` counts whole seconds. So only a revocation at the turn of a second can refuse every
 * token from before the request, and none from after the answer.
 */
async function nextWholeSecond(): Promise<number> {
  const time = (Math.floor(Date.now() / 1000) + 1) * 1000;
  while (Date.now() < time) await sleep(time - Date.now());
  return time;
}

/** The Stream's alarm tells the brokers too, but only this lets the answer promise that they know. */
async function closeSockets(
  env: Env,
  stream: string,
  { revocation, overlay, brokers }: RevocationStored,
): Promise<void> {
  const group = { stream, home: overlay.home, brokers };
  const told = await callBrokers(env, group, "Announcing a revocation", async (stub) =>
    stub.revoke(overlay, [revocation]),
  );
  if (brokers.every((id) => told.has(id))) return;
  const state = "The revocation is stored, but a broker has yet to close its sockets";
  throw new Refusal("unavailable", `${state}. The stream keeps trying. Send it again to be sure`);
}
