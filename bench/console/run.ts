/** `npm run bench:console`: the console's frames, idle and at 1,000 events a second. */
import { setTimeout as sleep } from "node:timers/promises";
import { sampleEvent } from "../../clients/console/samples/shop.ts";
import { figure, printTable } from "../../harness/markdown.ts";
import { OPEN, startStage } from "../../test/clients/console/stage.ts";
import { percentile } from "../support/statistics.ts";

const SECONDS = 15;
const BATCHES_A_SECOND = 20;

/** Runs in the page. */
async function watchFrames(seconds: number) {
  const longTasks = [];
  const observer = new PerformanceObserver((list) => longTasks.push(...list.getEntries()));
  observer.observe({ type: "longtask" });
  const times = [await new Promise(requestAnimationFrame)];
  while (times.at(-1) < times[0] + 1000 * seconds)
    times.push(await new Promise(requestAnimationFrame));
  observer.disconnect();
  const gaps = times.slice(1).map((time, i) => time - times[i]);
  return { gaps, longTasks: longTasks.length };
}

async function publish(stream: string, rate: number) {
  const start = performance.now();
  const answers = [];
  for (let batch = 0; rate > 0 && batch < SECONDS * BATCHES_A_SECOND; batch++) {
    await sleep(Math.max(0, start + (1000 * batch) / BATCHES_A_SECOND - performance.now()));
    const events = Array.from({ length: rate / BATCHES_A_SECOND }, sampleEvent);
    answers.push(stage.call("POST", `/${stream}/events`, events));
  }
  await Promise.all(answers);
}

async function measure(rate: number) {
  const { page } = await stage.newPage({ viewport: { width: 1280, height: 800 } });
  await page.goto(`${stage.origin}/#stream=at-${rate}`);
  await page.waitForSelector("#status[data-state=Live]");
  const devtools = await page.context().newCDPSession(page);
  await devtools.send("Performance.enable");
  const threadSeconds = async () => {
    const { metrics } = await devtools.send("Performance.getMetrics");
    return metrics.find(({ name }) => name === "ThreadTime").value;
  };
  const before = await threadSeconds();
  const [{ gaps, longTasks }] = await Promise.all([
    page.evaluate(watchFrames, SECONDS),
    publish(`at-${rate}`, rate),
  ]);
  const busy = ((await threadSeconds()) - before) / SECONDS;
  // Fails if an event never arrives.
  await page
    .getByText(`${(rate * SECONDS).toLocaleString("en")} matches`, { exact: true })
    .waitFor();
  await page.close();
  const frameAt = (share: number) => figure(percentile(gaps, share));
  return { rate, frames: gaps.length, frameAt, longTasks, busy };
}

const stage = await startStage(OPEN);
try {
  printTable([await measure(0), await measure(1000)], {
    "Events/s": ({ rate }) => figure(rate),
    "Frames/s": ({ frames }) => figure(frames / SECONDS),
    "Frame ms: median, p99, worst": ({ frameAt }) => [0.5, 0.99, 1].map(frameAt).join(", "),
    "Tasks over 50 ms": ({ longTasks }) => figure(longTasks),
    "Main thread's CPU": ({ busy }) => `${Math.round(100 * busy)}%`,
  });
} finally {
  await stage.stop();
}
