import type { BrokerStatistics } from "../../sdk/index.ts";
import { counted, percent, whole } from "../../wording.ts";
import type { Statistics } from "../api.ts";
import type { Routing } from "../routing.ts";
import { byId, element, setText, svgElement } from "./dom.ts";

/** The distance from one broker's card to the next, in pixels. */
const ROW_HEIGHT = 56;
const FAN_WIDTH = 104;
const STREAM_BOX = { x: 1, width: 54, height: 28, rx: 7 };
/** This limit keeps the stream in view when there are more brokers than fit. */
const MAX_STREAM_Y = 2.5 * ROW_HEIGHT;

/** Draws a line from the stream to each broker: as thick as its share of batches, dashed if skipped. */
export function drawOverlay({ overlay }: Statistics, routing: Routing | undefined): void {
  const height = overlay.brokers.length * ROW_HEIGHT;
  const y = Math.min(height / 2, MAX_STREAM_Y);
  const from = STREAM_BOX.x + STREAM_BOX.width;
  const bend = (from + FAN_WIDTH) / 2;
  const lines = overlay.brokers.map(({ id }, i) => {
    const calls = routing?.calls.get(id);
    const to = (i + 0.5) * ROW_HEIGHT;
    return svgElement("path", {
      d: `M${from} ${y}C${bend} ${y} ${bend} ${to} ${FAN_WIDTH} ${to}`,
      class: callStateOf(calls),
      "stroke-width": routing && calls ? 1.25 + (4 * calls) / routing.batches : 1.25,
    });
  });
  const label = svgElement("text", { x: STREAM_BOX.x + STREAM_BOX.width / 2, y });
  label.append("stream");
  const fan = byId<SVGElement>("fan");
  fan.setAttribute("width", String(FAN_WIDTH));
  fan.setAttribute("height", String(height));
  fan.replaceChildren(
    ...lines,
    svgElement("rect", { ...STREAM_BOX, y: y - STREAM_BOX.height / 2 }),
    label,
  );

  byId("brokers").replaceChildren(...overlay.brokers.map((broker) => card(broker, routing)));
  byId("overlay").hidden = height === 0;
  setText(byId("epoch"), `epoch ${overlay.epoch}`);
  setText(byId("routing"), summary(routing));
}

export function explainNoOverlay(reason: string): void {
  byId("overlay").hidden = true;
  setText(byId("epoch"), "");
  setText(byId("routing"), reason);
}

function callStateOf(calls: number | undefined): "called" | "skipped" | "" {
  if (calls === undefined) return "";
  return calls > 0 ? "called" : "skipped";
}

function card(broker: BrokerStatistics, routing: Routing | undefined): HTMLElement {
  const { id, state } = broker;
  const calls = routing?.calls.get(id);
  const callState = callStateOf(calls);
  const outcome =
    routing && calls ? `called for ${whole(calls)} of ${whole(routing.batches)}` : callState;
  const name = element("b", "", state === "active" ? id : `${id} (${state})`);
  const heading = element("p", "", name, element("span", "calls", outcome));
  const figures = figuresOf(broker).map((text) => element("span", "", text));
  return element("li", `broker ${callState}`, heading, element("p", "hint", ...figures));
}

function figuresOf({ connections, subscriptions, load }: BrokerStatistics): string[] {
  if (connections === null || subscriptions === null || load === null) return ["No answer"];
  const held = `${counted(connections, "socket")}, ${counted(subscriptions, "sub")}`;
  return [held, `load ${load > 0 && load < 0.01 ? "<1%" : percent(load)}`];
}

function summary(routing: Routing | undefined): string {
  if (!routing) return "Publish an event to see which brokers are called and which are skipped.";
  const { batches, routed, skipped } = routing;
  if (routed + skipped === 0) return "The stream has not counted the latest batches yet.";
  const span = batches === 1 ? "Last batch" : `Last ${whole(batches)} batches`;
  const calls = counted(routed + skipped, "broker call");
  return `${span}: ${whole(skipped)} of ${calls} skipped (${percent(skipped / (routed + skipped))})`;
}
