import { env, exports } from "cloudflare:workers";
import { expect } from "vitest";
import { TableCopy } from "../../shared/routing/table-copy.ts";
import { routerFor } from "../../workers/publishing/routers.ts";

export const ADMIN = { Authorization: `Bearer ${env.SLUICE_SECRET}` };

export function request(path, { headers = ADMIN, ...init } = {}) {
  return exports.default.fetch(`https://sluice.test${path}`, { headers, ...init });
}

export const range = (first, last) => Array.from({ length: last - first + 1 }, (_, i) => first + i);

/** Tries until the condition stops throwing, less and less often, since a failed `expect` is costly. */
export async function until(condition) {
  const deadline = performance.now() + 20_000;
  for (let pause = 1; ; pause = Math.min(2 * pause, 50)) {
    try {
      return await condition();
    } catch (error) {
      if (performance.now() > deadline) throw error;
    }
    await scheduler.wait(pause);
  }
}

/** Checks that a response is a problem document, and returns it. */
export async function problem(pending) {
  const response = await pending;
  expect(response.headers.get("Content-Type")).toBe("application/problem+json");
  const document = await response.json();
  expect(document.status).toBe(response.status);
  return document;
}

/** A subscriber that keeps all that it is sent. */
export class Client {
  frames = [];
  messages = [];
  closed;
  #taken = 0;

  /** A paused client reads nothing until its socket is accepted. */
  constructor(socket, { paused = false } = {}) {
    this.socket = socket;
    if (!paused) socket.accept();
    socket.addEventListener("message", ({ data }) => {
      this.frames.push(data);
      if (data !== "pong") this.messages.push(...JSON.parse(data));
    });
    socket.addEventListener("close", ({ code }) => {
      this.closed = code;
    });
  }

  get events() {
    return this.messages.filter(({ type }) => type === "event");
  }

  get seqs() {
    return this.events.map(({ seq }) => seq);
  }

  resultsOf(id) {
    return this.messages.filter((message) => message.type === "result" && message.id === id);
  }

  seqsOf(id) {
    return this.events.filter(({ ids }) => ids.includes(id)).map(({ seq }) => seq);
  }

  /** The next `count` messages that are not events or results. */
  async replies(count = 1) {
    const all = () => this.messages.filter(({ type }) => type !== "event" && type !== "result");
    await until(() => expect(all().length).toBeGreaterThanOrEqual(this.#taken + count));
    this.#taken += count;
    return all().slice(this.#taken - count, this.#taken);
  }

  async ask(message) {
    this.socket.send(typeof message === "string" ? message : JSON.stringify(message));
    if (Array.isArray(message)) return this.replies(message.length);
    return (await this.replies())[0];
  }

  async subscribe(id, filter, options) {
    const reply = await this.ask({ type: "subscribe", id, filter, ...options });
    expect(reply).toMatchObject({ type: "subscribed", id });
    return reply;
  }

  /** Once this returns, the client has every event published before it. */
  async sync() {
    const reply = await this.ask({ type: "sync" });
    expect(reply.type).toBe("progress");
    return reply.cursor;
  }
}

/** A stream that no other test uses. */
export class TestStream {
  name = `test-${crypto.randomUUID()}`;
  path = `/v1/streams/${this.name}`;

  static async create(settings = {}) {
    const stream = new TestStream();
    await stream.configure(settings);
    return stream;
  }

  get object() {
    return env.STREAMS.getByName(this.name);
  }

  broker(id = "b1") {
    return env.BROKERS.getByName(`${this.name}/${id}`);
  }

  put(settings) {
    return request(this.path, { method: "PUT", body: JSON.stringify(settings) });
  }

  async configure(settings) {
    return json(await this.put(settings));
  }

  async describe() {
    return json(await request(this.path));
  }

  post(body, headers = {}) {
    return request(`${this.path}/events`, {
      method: "POST",
      body,
      headers: { ...ADMIN, ...headers },
    });
  }

  async publish(events, headers) {
    return json(await this.post(JSON.stringify(events), headers));
  }

  read(query = {}) {
    return request(`${this.path}/events?${new URLSearchParams(query)}`);
  }

  async history(query) {
    return json(await this.read(query));
  }

  /** Of the stream, or of the path below it. */
  delete(path = "") {
    return request(this.path + path, { method: "DELETE" });
  }

  /** One field of each broker. */
  async column(name) {
    return (await this.describe()).overlay.brokers.map((broker) => broker[name]);
  }

  async connectMany(count, query, headers) {
    const clients = [];
    while (clients.length < count) clients.push(await this.connect(query, headers));
    return clients;
  }

  upgrade(query = {}, headers = ADMIN, cf = undefined) {
    const path = `${this.path}/subscribe?${new URLSearchParams(query)}`;
    return request(path, { headers: { ...headers, Upgrade: "websocket" }, cf });
  }

  async connect(query, headers, cf) {
    const response = await this.upgrade(query, headers, cf);
    expect(response.status).toBe(101);
    return new Client(response.webSocket);
  }

  /** The Stream's copy of a broker's table: its text entries, and how many cells it has. */
  async table(broker = "b1") {
    const copy = new TableCopy((await this.object.routing({}, undefined, true)).tables[broker]);
    return { entries: JSON.parse(copy.entriesJson), cells: copy.cells.size };
  }

  /** Gives the Worker the current routing table, as a publish does in the background. */
  async refreshTable() {
    routerFor(this.name).update(await this.object.routing({}, undefined, true));
  }

  /** Stores a batch as a Worker whose old table chose b1 would, and returns the call that it owes b1. */
  async appendOnly(events) {
    const text = events.map((event) => JSON.stringify(event)).join("\n");
    const appended = await this.object.append({
      events: text,
      versions: { b1: -1 },
      chosen: ["b1"],
    });
    const { first, last, time, targets } = appended;
    return { events: text, first, last, time, prev: targets[0]?.prev };
  }
}

async function json(response) {
  const body = await response.json();
  expect(response.status, JSON.stringify(body)).toBe(200);
  return body;
}
