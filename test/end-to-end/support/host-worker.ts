// A user's Worker, which publishes from each kind of handler and serves Sluice in three ways.
import { DurableObject } from "cloudflare:workers";
import { Hono } from "hono4";
import sluice, { localClient, mount } from "../../../workers/index.ts";

export { Broker, Relay, Stream } from "../../../workers/index.ts";

const publish = (env, from) => localClient(env).stream("calls").publish({ from });

export class Room extends DurableObject {
  async greet() {
    await publish(this.env, "object");
  }
}

const plain = mount("/plain");
const inHono4 = new Hono().route("/hono4", sluice);

export default {
  async fetch(request, env, ctx) {
    const { pathname } = new URL(request.url);
    if (pathname.startsWith("/plain")) return plain(request, env);
    if (pathname.startsWith("/hono4")) return inHono4.fetch(request, env, ctx);
    if (pathname === "/fetch") await publish(env, "fetch");
    if (pathname === "/object") await env.ROOMS.getByName("lobby").greet();
    if (pathname === "/queue") await env.JOBS.send("a job");
    if (pathname === "/scheduled") await env.SELF.scheduled({ cron: "* * * * *" });
    return new Response("Done");
  },
  scheduled: (_, env) => publish(env, "scheduled"),
  queue: (_, env) => publish(env, "queue"),
};
