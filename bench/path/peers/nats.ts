/** Core NATS routes by subject alone. Each symbol is a subject, and the client tests price and venue. */
import { withScan } from "../../matcher/workloads/baselines.ts";
import { topicOf } from "../load/workload.ts";
import type { Dialect } from "./peer.ts";
import { findProgram } from "./program.ts";
import { LOOPBACK, type Wire } from "./wire.ts";

const PROGRAM = "nats-server";
/** The seq travels as the subject for replies. */
const MESSAGE = /MSG (\S+) \d+ (\d+) \d+\r\n(.*)\r\n/g;

export const nats: Dialect = {
  name: "NATS",
  isInstalled: () => findProgram(PROGRAM) !== undefined,
  launch: (port) => ({
    command: findProgram(PROGRAM)!,
    args: ["--addr", LOOPBACK, "--port", `${port}`],
  }),
  versionIn: (greeting) => /"version":"(.+?)"/.exec(greeting)?.[1],
  greet: (wire) => roundTrip(wire, 'CONNECT {"verbose":false}\r\n'),

  /** Once for each symbol, however many of the connection's alerts name it. */
  subscribe(wire, filters) {
    const symbols = [...new Set(filters.map(topicOf))];
    return roundTrip(wire, symbols.map((symbol, id) => `SUB ${symbol} ${id}\r\n`).join(""));
  },

  publish(wire, trades, first) {
    const messages = trades.map((trade, offset) => {
      const text = JSON.stringify(trade);
      return `PUB ${trade.symbol} ${first + offset} ${text.length}\r\n${text}\r\n`;
    });
    return roundTrip(wire, messages.join(""));
  },

  async flush(_publisher, subscribers) {
    await Promise.all(subscribers.map((wire) => roundTrip(wire)));
  },

  read(received, filters) {
    const bySymbol = Map.groupBy(filters.keys(), (id) => topicOf(filters[id]!));
    const testOf = (ids: readonly number[]) => {
      const { baseline } = withScan(
        ids.map((id) => filters[id]!),
        [],
      );
      return (text: string) => baseline.match(JSON.parse(text)).map((found) => ids[found]!);
    };
    const tests = new Map([...bySymbol].map(([symbol, ids]) => [symbol, testOf(ids)]));
    return Array.from(received.matchAll(MESSAGE), ([, symbol, seq, text]) => ({
      seq: Number(seq),
      text: text!,
      ids: tests.get(symbol)!(text!),
    }));
  },
};

/** The answer follows all that the server had for this connection. The `PONG` shows it that we are alive. */
function roundTrip(wire: Wire, commands = ""): Promise<void> {
  return wire.ask(`${commands}PONG\r\nPING\r\n`, "PONG\r\n");
}
