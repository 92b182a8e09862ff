/** ActiveMQ Classic, in memory, over STOMP. Each symbol is a topic, and a selector tests price and venue. */
import { existsSync } from "node:fs";
import { type Conjunction, predicateText } from "../../matcher/workloads/conjunction.ts";
import { topicOf } from "../load/workload.ts";
import type { Dialect } from "./peer.ts";
import { findProgram } from "./program.ts";
import { LOOPBACK } from "./wire.ts";

/** Where Debian's package puts it. */
const HOME = "/usr/share/activemq";
const JAR = `${HOME}/bin/activemq.jar`;
const OPTIONS = "persistent=false&useJmx=false&advisorySupport=false";
/** Every subscriber takes this topic. A message there follows all that were sent before it. */
const FLUSH = "/topic/flush";
const RECEIPT = "RECEIPT\n";

export const activemq: Dialect = {
  name: "ActiveMQ",
  isInstalled: () => existsSync(JAR) && findProgram("java") !== undefined,
  launch: (port, folder) => ({
    command: findProgram("java")!,
    args: [
      `-Dactivemq.home=${HOME}`,
      `-Dactivemq.base=${folder}`,
      "-jar",
      JAR,
      "start",
      `broker:(stomp://${LOOPBACK}:${port})?${OPTIONS}`,
    ],
  }),
  versionIn: (greeting) => /^server:ActiveMQ\/(.+)$/m.exec(greeting)?.[1],
  greet: (wire) => wire.ask(frame("CONNECT", { "accept-version": "1.2", host: LOOPBACK }), "\0"),

  subscribe(wire, filters) {
    const alerts = filters.map((filter, id) =>
      frame("SUBSCRIBE", {
        id,
        destination: `/topic/${topicOf(filter)}`,
        selector: selectorOf(filter),
      }),
    );
    const last = frame("SUBSCRIBE", { id: "flush", destination: FLUSH, receipt: 1 });
    return wire.ask(alerts.join("") + last, RECEIPT);
  },

  /** A selector sees only headers, so price and venue are repeated there. */
  publish(wire, trades, first) {
    const messages = trades.map((trade, offset) => {
      const { symbol, price, venue } = trade;
      const headers = { destination: `/topic/${symbol}`, seq: first + offset, price, venue };
      const isLast = offset === trades.length - 1;
      return frame("SEND", isLast ? { ...headers, receipt: 1 } : headers, JSON.stringify(trade));
    });
    return wire.ask(messages.join(""), RECEIPT);
  },

  async flush(publisher, subscribers) {
    await Promise.all([
      ...subscribers.map((wire) => wire.expect("flushed\0")),
      publisher.ask(frame("SEND", { destination: FLUSH, receipt: 1 }, "flushed"), RECEIPT),
    ]);
  },

  read: (received) =>
    received.split("\0").flatMap((message) => {
      const id = /^subscription:(\d+)$/m.exec(message)?.[1];
      if (id === undefined) return [];
      const seq = Number(/^seq:(\d+)$/m.exec(message)?.[1]);
      return { seq, ids: [Number(id)], text: message.slice(message.indexOf("\n\n") + 2) };
    }),
};

/** A header is text. A selector reads it as a fraction only beside a number that has a decimal point. */
function selectorOf(filter: Conjunction): string {
  const conditions = filter
    .filter(([attribute]) => attribute !== "symbol")
    .map((predicate) => `${predicateText(predicate)}${Number.isInteger(predicate[2]) ? ".0" : ""}`);
  return conditions.join(" AND ");
}

function frame(command: string, headers: object, body = ""): string {
  const lines = Object.entries(headers).map(([name, value]) => `${name}:${value}\n`);
  return `${command}\n${lines.join("")}\n${body}\0`;
}
