import { expect, it, onTestFinished, vi } from "vitest";
import { Poller } from "../../../clients/console/poller.ts";

it("backs off while its request fails, however often it is sped up", async () => {
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout", "performance"] });
  vi.stubGlobal("document", new EventTarget());
  onTestFinished(() => void vi.useRealTimers().unstubAllGlobals());
  const seconds = [];
  const ask = async () => {
    seconds.push(Math.round(performance.now() / 1000));
    if (seconds.length < 6) throw new Error("Unavailable");
    return true;
  };
  const poller = new Poller(ask, new AbortController().signal);
  while (seconds.length < 7) {
    poller.speedUp();
    await vi.advanceTimersByTimeAsync(1000);
  }
  expect(seconds).toEqual([0, 2, 6, 14, 30, 62, 64]);
});
