import { expect } from "vitest";
import { ADMIN, request, until } from "./service.ts";

export const ACCEPT = { Accept: "text/event-stream" };

export function requestEvents(stream, query = {}, headers = {}) {
  const path = `${stream.path}/subscribe?${new URLSearchParams(query)}`;
  return request(path, { headers: { ...ADMIN, ...ACCEPT, ...headers } });
}

/** Reads a response of Server-Sent Events as the standard says, and keeps all of it. */
export class EventReader {
  text = "";
  isEnded = false;

  static async open(stream, query, headers) {
    const reader = new EventReader(await requestEvents(stream, query, headers));
    void reader.read();
    await until(() => expect(reader.messages).not.toEqual([]));
    return reader;
  }

  constructor(response) {
    expect(response.status).toBe(200);
    this.response = response;
    this.reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  }

  /** Resolves when the response has ended. */
  async read() {
    for (let next = await this.reader.read(); !next.done; next = await this.reader.read()) {
      this.text += next.value;
    }
    this.isEnded = true;
    return this;
  }

  get blocks() {
    const blocks = this.text.replace(/\r\n?/g, "\n").split("\n\n").slice(0, -1);
    const field = (line) => /^([^:]*):? ?(.*)$/s.exec(line).slice(1);
    return blocks.map((block) => Object.fromEntries(block.split("\n").map(field)));
  }

  get messages() {
    return this.blocks.filter(({ data }) => data).map(({ data }) => JSON.parse(data));
  }

  get lastId() {
    return this.blocks.findLast(({ id }) => id)?.id;
  }

  get seqs() {
    return this.ofType("event").map(({ seq }) => seq);
  }

  ofType(wanted) {
    return this.messages.filter(({ type }) => type === wanted);
  }
}
