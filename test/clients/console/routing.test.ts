import { expect, it } from "vitest";
import { RoutingHistory } from "../../../clients/console/routing.ts";

function reading(brokerCalls, brokersSkipped, calls, epoch = 1) {
  const brokers = calls.map((count, i) => ({ id: `b${i + 1}`, calls: count }));
  return { counters: { brokerCalls, brokersSkipped }, overlay: { epoch, brokers } };
}

function after(...readings) {
  const history = new RoutingHistory();
  const routing = readings.map((one) => history.add(one)).at(-1);
  return routing && { batches: routing.batches, ...Object.fromEntries(routing.calls) };
}

const START = reading(10, 10, [7, 3]);
const ONE_LATER = reading(11, 11, [8, 3]);

it("says nothing until a batch has passed", () => {
  expect(after(START, START)).toBeUndefined();
});

it("keeps to the latest batches while no others come", () => {
  const latest = reading(13, 13, [8, 5]);
  expect(after(START, ONE_LATER, ...Array(9).fill(latest))).toEqual({ batches: 2, b1: 0, b2: 2 });
});

it("does not take a broker for skipped when it counted a batch before or after the stream", () => {
  for (const torn of [reading(10, 10, [8, 3]), reading(11, 11, [7, 3])]) {
    expect(after(START, torn, ONE_LATER)).toEqual({ batches: 1, b1: 1, b2: 0 });
  }
});

it("does not take a broker for skipped when its call is still on the way", () => {
  expect(after(START, reading(11, 11, [7, 3]))).toEqual({ batches: 1 });
});

it("does not take a broker for skipped when it gives no answer", () => {
  expect(after(START, reading(11, 11, [8, null]))).toEqual({ batches: 1, b1: 1 });
});

it("starts afresh when the overlay changes or counts fall", () => {
  expect(after(START, reading(11, 12, [8, 3, 0], 2))).toBeUndefined();
  expect(after(START, reading(11, 11, [6, 4]))).toBeUndefined();
});
