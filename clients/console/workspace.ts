/** Joins the panels to each other, and to the stream that is open. */
import { Sluice, type Stream } from "../sdk/index.ts";
import type { Access } from "./access.ts";
import { SERVICE_URL } from "./api.ts";
import { parseKeepingText } from "./feed-item.ts";
import { SAMPLE_STREAM } from "./samples/shop.ts";
import { byId, setText } from "./views/dom.ts";
import { FeedPanel } from "./views/feed-panel.ts";
import { OverlayPanel } from "./views/overlay-panel.ts";
import { PublishPanel } from "./views/publish-panel.ts";
import { QueryEditor } from "./views/query-editor.ts";
import { RateChart } from "./views/rate-chart.ts";
import { SampleControls } from "./views/sample-controls.ts";
import { StreamPicker, streamInAddress } from "./views/stream-picker.ts";

/** Someone is watching, so a publish gives up sooner than the library's default. */
const PUBLISH_TIMEOUT_MS = 20_000;

export function openWorkspace({ admin, token, streams }: Access): void {
  let current: { client: Sluice; stream: Stream; closing: AbortController } | undefined;

  const chart = new RateChart();
  const overlay = new OverlayPanel(admin, (now) =>
    chart.record("published", now.counters.published),
  );
  const feed = new FeedPanel(() => overlay.speedUp());
  const editor = new QueryEditor(runQuery);
  const picker = new StreamPicker(open, refreshNames);
  const publisher = new PublishPanel(() => {
    feed.resume();
    overlay.speedUp();
  });
  const samples = new SampleControls(admin, connect, () => {
    editor.suggest();
    open(SAMPLE_STREAM);
    overlay.speedUp();
  });

  function connect(): Sluice {
    return new Sluice({
      url: SERVICE_URL,
      token,
      parse: parseKeepingText,
      timeoutMs: PUBLISH_TIMEOUT_MS,
    });
  }

  function open(name: string): void {
    picker.show(name);
    if (name === current?.stream.name) {
      feed.resume();
      return;
    }
    if (name !== SAMPLE_STREAM) samples.stop();
    current?.closing.abort();
    current?.client.close();
    const client = connect();
    current = { client, stream: client.stream(name), closing: new AbortController() };
    setText(byId("notice"), "");
    chart.clear();
    overlay.follow(name, current.closing.signal);
    runQuery();
  }

  function runQuery(): void {
    if (!current) return;
    feed.follow(current.stream, editor.query);
    publisher.follow(current.stream, editor.query);
  }

  /** If this fails, the picker keeps the names that it has. */
  async function refreshNames(): Promise<void> {
    picker.offer((await admin?.streamNames().catch(() => [])) ?? []);
  }

  setInterval(() => {
    chart.record("matched", feed.newMatches);
    chart.draw();
  }, 1000);

  picker.offer(streams);
  const first = streamInAddress() ?? streams.find((name) => name !== SAMPLE_STREAM);
  if (first || token || streams.length > 0) open(first ?? SAMPLE_STREAM);
  // Only a local service that has never been used gets samples without being asked.
  else samples.play();
}
