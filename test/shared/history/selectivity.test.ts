import { expect, it } from "vitest";
import { campaignName, Orders } from "../../../harness/orders.ts";
import { Random } from "../../../harness/random.ts";
import { compile } from "../../../shared/filter/compile.ts";
import { mayMatch } from "../../../shared/history/pruning.ts";
import { type SegmentSummary, summarise } from "../../../shared/history/summary.ts";
import { plan } from "../../../shared/matcher/plan/plan.ts";

const may = (source: string, summary: SegmentSummary): boolean =>
  mayMatch(plan(compile(source)), summary);

it.each([500, 1300])("a search for a rare string reads little of segments of %i", (size) => {
  const orders = new Orders(new Random(1));
  const segments = Array.from({ length: 40 }, () => {
    const events = orders.take(size);
    const chars = JSON.stringify(events).length;
    return { chars, summary: summarise(events, chars) };
  });
  let read = 0;
  let total = 0;
  // No order has an odd campaign, and every segment's range of campaigns takes these in.
  for (let campaign = 301; campaign < 500; campaign += 2) {
    for (const { chars, summary } of segments) {
      total += chars;
      read += summary.bloom.length + JSON.stringify(summary.ranges).length;
      if (may(`campaign = '${campaignName(campaign)}'`, summary)) read += chars;
    }
  }
  expect(read / total).toBeLessThan(0.04);
});

it("reads a summary that was stored with three probes", () => {
  const summary = {
    ranges: {
      numbers: {},
      strings: { "1652409460": { min: "ann", max: "zoe" } },
      isComplete: true,
      probes: 3,
    },
    bloom: Uint8Array.from(Buffer.from("00498080800000040004000000048040", "hex")),
  };
  const users = ["ann", "bob", "zoe"].filter((user) => may(`user = '${user}'`, summary));
  expect(users).toEqual(["ann", "zoe"]);
});
