import type { Context } from "hono";
import { quote } from "../../shared/json.ts";
import { type Region, type RequestOrigin, regionOf } from "../../shared/overlay/regions.ts";
import { STREAM_NAME } from "../../shared/protocol/settings.ts";
import { Refusal } from "../../shared/refusal.ts";

export function streamName(c: Context): string {
  const name = c.req.param("stream") ?? "";
  if (STREAM_NAME.test(name)) return name;
  const rule = "A stream's name is 1 to 128 letters, digits, dots, hyphens and underscores";
  throw new Refusal("invalid_stream_name", `${quote(name)} is not valid. ${rule}`);
}

export function regionOfRequest(c: Context): Region | undefined {
  return regionOf(c.req.raw.cf as RequestOrigin | undefined);
}

export function isUpgrade(c: Context): boolean {
  return c.req.header("Upgrade")?.toLowerCase() === "websocket";
}
