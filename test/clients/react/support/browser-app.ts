import { createElement } from "react";
import { hydrateRoot, type Root } from "react-dom/client";
import { App, renders } from "./app.ts";

export { renders };
/** The types of all the commands that the page has sent. */
export const commands = [];
export const frames = { count: 0 };

const { send } = WebSocket.prototype;
WebSocket.prototype.send = function (frame) {
  if (frame !== "ping") commands.push(...JSON.parse(frame).map(({ type }) => type));
  return send.call(this, frame);
};

(function count() {
  frames.count++;
  requestAnimationFrame(count);
})();

let root: Root | undefined;

export function show(props) {
  if (root) root.render(createElement(App, props));
  else root = hydrateRoot(document.querySelector("main"), createElement(App, props));
}
