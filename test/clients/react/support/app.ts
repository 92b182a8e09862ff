// One small app, which the server renders and the browser hydrates.
import { createElement as h, StrictMode } from "react";
import { SluiceProvider, useEvents, useStatus } from "../../../../clients/react/index.ts";

export const renders = [];

function List({ stream, options }) {
  const { events, status, error } = useEvents(stream, structuredClone(options));
  const shown = { stream, status, code: error?.code, seqs: events.map(({ seq }) => seq) };
  renders.push(shown);
  return h("pre", null, JSON.stringify(shown));
}

const Overall = () => h("p", null, useStatus());

export function App({ url, token, lists }) {
  const children = lists.map((list, key) => h(List, { key, ...list }));
  // The function is a new one at each render.
  return h(StrictMode, null, h(SluiceProvider, { url, token: () => token }, h(Overall), children));
}
