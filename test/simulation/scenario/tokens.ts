import { createHmac } from "node:crypto";
import { ADMIN_KEY } from "../platform/platform.ts";
import { STREAM } from "./api.ts";
import type { Stage } from "./stage.ts";

/** In a run about fair shares most clients have a token, and some of those have no subject. */
export function drawCredential({ world, plan }: Stage): string {
  const { random } = world;
  if (!plan.fairShare || random.chance(0.15)) return ADMIN_KEY;
  const sub = random.chance(0.15) ? undefined : `user${random.int(plan.fairShare.subjects)}`;
  return sign({ sub, grants: [{ stream: STREAM, subscribe: true }] });
}

/** jose would sign on another thread, and finish at a moment that no seed decides. */
export function sign(claims: object): string {
  const signed = [{ alg: "HS256" }, claims]
    .map((part) => Buffer.from(JSON.stringify(part)).toString("base64url"))
    .join(".");
  return `${signed}.${createHmac("sha256", ADMIN_KEY).update(signed).digest("base64url")}`;
}
