import { SignJWT } from "jose";
import { beforeAll, expect, onTestFinished, vi } from "vitest";
import { Sluice, type SluiceOptions } from "../../../../clients/sdk/index.ts";
import { Service } from "../../../../harness/service.ts";

const ALL = [{ stream: "*", publish: true, subscribe: true }];

/** One real service for a file, and for each test a stream of its own. */
export function useService() {
  let service: Service;
  let streams = 0;
  beforeAll(async () => {
    service = await Service.start();
    return () => service.stop();
  });

  const scene = () => {
    const name = `s${++streams}`;
    const client = (options: Partial<SluiceOptions> = {}) => {
      const sluice = new Sluice({ url: service.origin, token: service.secret, ...options });
      onTestFinished(() => sluice.close());
      return sluice;
    };
    const open = (options?: Partial<SluiceOptions>) => client(options).stream(name);
    const sign = (grants: object[] = ALL, seconds = 600, claims = {}) =>
      new SignJWT({ grants, sub: name, exp: Date.now() / 1000 + seconds, ...claims })
        .setProtectedHeader({ alg: "HS256" })
        .sign(new TextEncoder().encode(service.secret));
    return { service, name, client, open, sign, stream: open(), admin: service.stream(name) };
  };
  return Object.assign(scene, { secret: () => service.secret });
}

export const range = (from, to) => Array.from({ length: to - from + 1 }, (_, i) => from + i);
export const numbered = (from, to, more = {}) => range(from, to).map((n) => ({ n, ...more }));
export const seqs = (items) => items.map(({ seq }) => seq);
export const until = (holds) => vi.waitUntil(holds, { timeout: 60_000, interval: 10 });

/** Leaves the subscription open. */
export async function take(subscription, count) {
  const items = [];
  while (items.length < count) {
    const { done, value } = await subscription.next();
    expect(done, `The loop ended after ${items.length} of ${count}`).toBe(false);
    items.push(value);
  }
  return items;
}

export function statusLog() {
  const all = [];
  const of = (type) => all.filter((status) => status.type === type);
  const onStatus = (status) => void all.push(status);
  return { all, of, onStatus, seen: (type, times = 1) => until(() => of(type).length >= times) };
}

/** A token function that can be made to wait, which keeps a client from connecting again. */
export function gated(secret) {
  let gate = Promise.withResolvers<void>();
  gate.resolve();
  return {
    token: () => gate.promise.then(() => secret),
    shut: () => {
      gate = Promise.withResolvers();
    },
    open: () => gate.resolve(),
  };
}
