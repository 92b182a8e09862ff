import { SignJWT } from "jose";
import type { Service } from "../../../harness/service.ts";

/** Calls a route under /v1/streams with the admin key. Nothing is retried, so no failure is hidden. */
export async function admin(service: Service, method: string, path: string, body?: object) {
  const response = await fetch(`${service.origin}/v1/streams${path}`, {
    method,
    headers: { Authorization: `Bearer ${service.secret}` },
    body: body && JSON.stringify(body),
  });
  const text = await response.text();
  if (!response.ok) throw new Error(`${method} ${path} got ${response.status}: ${text}`);
  return text && JSON.parse(text);
}

/** A token that may read only the events of one customer. */
export function customerToken(service: Service, customer: string, ttl = "1h"): Promise<string> {
  return new SignJWT({ grants: [{ stream: "*", subscribe: { customer: [customer] } }] })
    .setProtectedHeader({ alg: "HS256" })
    .setSubject(customer)
    .setExpirationTime(ttl)
    .sign(Buffer.from(service.secret));
}
