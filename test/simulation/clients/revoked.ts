import type { Wire } from "../platform/wire.ts";
import { STREAM } from "../scenario/api.ts";
import type { Participant } from "../scenario/participant.ts";
import { drawMoments } from "../scenario/plan.ts";
import type { Stage } from "../scenario/stage.ts";
import { sign } from "../scenario/tokens.ts";

const SUBJECT = "revoked";

/** A subject that keeps opening sockets while the admin revokes its token, and then tries that token again. */
export default {
  mustHappen: [
    "socket closed by a revocation",
    "revoked token refused",
    "revocation finished by the Stream",
  ],
  join(stage) {
    if (!stage.world.random.chance(0.25)) return undefined;
    const subject = new Subject(stage);
    return {
      storm: () => subject.run(),
      demandEverything: () => subject.demandClosed(),
      encore: () => subject.tryAgain(),
    };
  },
} satisfies Participant;

class Subject {
  readonly #stage: Stage;
  readonly #token: string;
  readonly #open = new Set<Wire>();
  /** When the revocation was answered with 200. */
  #revokedAt = Number.POSITIVE_INFINITY;
  /** It is also stored if the answer said that a broker could not be told. */
  #isStored = false;

  constructor(stage: Stage) {
    this.#stage = stage;
    this.#token = this.#issue();
  }

  async run(): Promise<void> {
    const { world, plan } = this.#stage;
    const { clock, random } = world;
    const at = (act: () => Promise<void>) => (moment: number) => clock.sleepUntil(moment).then(act);
    await Promise.all([
      ...drawMoments(random, plan, 2, 8).map(at(() => this.#connect())),
      ...drawMoments(random, plan, 1, 1).map(at(() => this.#revoke())),
    ]);
  }

  demandClosed(): void {
    if (this.#isStored && this.#open.size > 0)
      this.#stage.world.fail("A revoked token still has a socket");
  }

  async tryAgain(): Promise<void> {
    const { world, api } = this.#stage;
    if (!this.#isStored) return;
    const send = (token: string, method: string, path: string, more?: object) => {
      const headers = { Authorization: `Bearer ${token}`, ...more };
      // Nobody knows of this event, so storing it would fail the log's check too.
      return api.send(method, path, {
        headers,
        body: method === "POST" ? '{"id":"revoked"}' : undefined,
        tolerate: [401],
      });
    };
    const answers = await Promise.all([
      send(this.#token, "POST", "/events"),
      send(this.#token, "GET", "/events"),
      send(this.#token, "GET", "/subscribe", { Upgrade: "websocket" }),
      send(this.#issue(), "GET", "/subscribe", { Upgrade: "websocket" }),
    ]);
    for (const answer of answers) answer?.wire?.close();
    const statuses = answers.map((answer) => answer?.status).join();
    if (statuses !== "401,401,401,101")
      world.fail(`Three old tokens and a new one got ${statuses}`);
    if (this.#revokedAt < world.clock.now) world.note("revoked token refused");
  }

  #issue(): string {
    const iat = Math.floor(this.#stage.world.clock.now / 1000);
    return sign({
      sub: SUBJECT,
      iat,
      grants: [{ stream: STREAM, subscribe: true, publish: true }],
    });
  }

  async #revoke(): Promise<void> {
    const { world, api } = this.#stage;
    const body = JSON.stringify({ sub: SUBJECT });
    const answer = await api.send("POST", "/revocations", { body, tolerate: [503] });
    if (answer?.status === 200) this.#revokedAt = world.clock.now;
    else if (answer?.text.includes("is stored")) world.note("revocation finished by the Stream");
    else return;
    this.#isStored = true;
  }

  async #connect(): Promise<void> {
    const { world, api, log } = this.#stage;
    const isLate = world.clock.now > this.#revokedAt;
    const headers = { Upgrade: "websocket", Authorization: `Bearer ${this.#token}` };
    const answer = await api.send("GET", "/subscribe", {
      query: { filter: "n = 2" },
      headers,
      tolerate: [401],
    });
    const wire = answer?.wire;
    if (!wire) return;
    if (isLate) world.fail("A revoked token was given a socket");
    this.#open.add(wire);
    wire.listen({
      message: (frame) => {
        for (const { event } of JSON.parse(frame)) {
          const sentAt = log.originOf(event?.id)?.batch.sentAt ?? 0;
          if (sentAt > this.#revokedAt) world.fail(`A revoked token was sent ${event.id}`);
        }
      },
      closed: (code) => {
        this.#open.delete(wire);
        if (code === 4002) world.note("socket closed by a revocation");
      },
    });
  }
}
