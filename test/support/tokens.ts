import { createExecutionContext } from "cloudflare:test";
import { env } from "cloudflare:workers";
import { SignJWT } from "jose";
import { app } from "../../workers/app.ts";

export const now = () => Date.now() / 1000;
export const bearer = (credential) => ({ Authorization: `Bearer ${credential}` });
export const ALL = [{ stream: "*", publish: true, subscribe: true }];

export function token(grants, { secret = env.SLUICE_SECRET, alg = "HS256", kid, ...claims } = {}) {
  return new SignJWT({ sub: "u1", exp: now() + 600, grants, ...claims })
    .setProtectedHeader({ alg, kid })
    .sign(typeof secret === "string" ? new TextEncoder().encode(secret) : secret);
}

/** A socket whose token lets it read what the grant allows. */
export async function reader(stream, subscribe, claims) {
  return stream.connect({}, bearer(await token([{ stream: stream.name, subscribe }], claims)));
}

/** A request to a Worker with other variables or bindings. */
export function requestWith(variables, path, init, origin = "http://localhost:8787") {
  return app.fetch(
    new Request(origin + path, init),
    { ...env, ...variables },
    createExecutionContext(),
  );
}
