/** `npm run chaos`: does every acknowledged event arrive once and in order, whatever breaks? */
import { runProgram, showComplaints } from "../../harness/command.ts";
import { type Faults, isFaultless } from "../../harness/faults.ts";
import { figure, printParagraph, printTable, showProgress } from "../../harness/markdown.ts";
import { type Outcome, runChaos } from "./chaos.ts";
import { FULL_PLAN } from "./plan.ts";

await runProgram({
  script: "chaos",
  title: "Chaos",
  async run({ seed }) {
    showProgress(`publishing through ${FULL_PLAN.kills} or more kills, which takes a few minutes`);
    const outcome = await runChaos({ ...FULL_PLAN, seed });
    showComplaints(outcome.complaints);
    print(outcome);
    const { delivered, history, verdicts, holes, crashes } = outcome;
    const all = [delivered, history, ...verdicts.map(({ faults }) => faults)];
    const wereAllOwed = verdicts.every(({ owed }) => owed > 0);
    return all.every(isFaultless) && wereAllOwed && holes === 0 && crashes === 0;
  },
});

function print(outcome: Outcome): void {
  const { publishers, subscribers, overlay } = FULL_PLAN;
  printParagraph(
    `${publishers} publishers had ${figure(outcome.acknowledged)} events acknowledged in`,
    `${figure(performance.now() / 1000)} s, while the overlay went ${overlay.join(" → ")} brokers.`,
    `${subscribers} subscribers with ${outcome.subscriptions} subscriptions got`,
    `${figure(outcome.deliveries)} deliveries.`,
  );
  printParagraph(`Disruptions: ${outcome.disruptions}.`);
  printParagraph(`Sockets closed, by code: ${outcome.closes}.`);
  printParagraph(
    `Requests repeated, by cause: ${outcome.retries}.`,
    `Retries that found their batch stored already: ${outcome.duplicates}.`,
  );
  printTable<[string, Faults]>(
    [
      ["Subscribers", outcome.delivered],
      ["History", outcome.history],
      ...outcome.verdicts.map(({ name, owed, faults }): [string, Faults] => [
        `${name} (${figure(owed)} owed)`,
        faults,
      ]),
    ],
    {
      "Against what was acknowledged": ([name]) => name,
      Lost: ([, { lost }]) => figure(lost),
      Repeated: ([, { repeated }]) => figure(repeated),
      "Out of order": ([, { outOfOrder }]) => figure(outOfOrder),
      Wrong: ([, { wrong }]) => figure(wrong),
    },
  );
  printParagraph(
    `Seqs that nobody was given: ${outcome.holes}. Crashes other than the kills: ${outcome.crashes}.`,
  );
}
