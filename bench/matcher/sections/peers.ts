import { figure, printParagraph, printTable, showProgress } from "../../../harness/markdown.ts";
import type { PeerJob, PeerName } from "../../peers/job.ts";
import { preparePeers } from "../../peers/prepare.ts";
import { runJob } from "../../support/isolate.ts";
import { figureWithSpread } from "../../support/statistics.ts";
import type { Speed } from "../measure/speed.ts";
import { MAIN_WORKLOADS } from "../workloads/index.ts";
import type { Section } from "./section.ts";

/** The peers are too slow and too large for the standard size. */
const PEER_FILTERS = 10_000;
const WORKLOADS = [...MAIN_WORKLOADS, "equality", "topics"] as const;
const PEERS: readonly PeerName[] = ["Koncorde", "sift"];

export const peers: Section = ({ filters = PEER_FILTERS, seed }) => {
  const { node, script, versions } = preparePeers();

  function run(job: PeerJob): PeerJob & Speed {
    showProgress(`${job.workload}, ${figure(filters)} filters, ${job.engine}`);
    return { ...job, ...runJob<Speed>(script, job, node) };
  }

  const rows = WORKLOADS.flatMap((workload) => {
    const ours = run({ engine: "Sluice", workload, filters, seed });
    const theirs = PEERS.map((engine) => run({ engine, workload, filters, seed }));
    return [ours, ...theirs].map((row) => ({
      ...row,
      lead: row.micros.median / ours.micros.median,
    }));
  });
  printTable(rows, {
    Workload: (row) => row.workload,
    Engine: (row) => row.engine,
    "Matches/event": (row) => figure(row.matchesPerEvent),
    "µs/event": (row) => figureWithSpread(row.micros),
    "Sluice is": (row) => (row.engine === "Sluice" ? "" : describeLead(row.lead)),
    "Bytes/filter": (row) => figure(row.bytesPerFilter),
    "Add all, ms": (row) => figure(row.add.totalMs),
  });
  printParagraph(
    `${figure(filters)} filters; ${versions}. All three run on that Node, for which Koncorde's`,
    "add-ons are built. Each takes filters in its own form, and its matches are checked against the",
    "scan on the same events. A slow engine gets fewer events a pass. sift has no index: its",
    "compiled queries are tested in turn.",
  );
  return true;
};

function describeLead(lead: number): string {
  return lead >= 1 ? `${figure(lead)}x faster` : `${figure(1 / lead)}x SLOWER`;
}
