import { parseArgs } from "node:util";
import { runInThreads } from "./jobs.ts";
import { addTally, type Run, runSeed } from "./run-seed.ts";

const USAGE = `Usage: npm run simulate -- [options]
  --count N     Run N seeds (10000)
  --from N      Begin with seed N (1)
  --jobs N      Run N seeds at a time, each in a thread (1)
  --keep-going  Do not stop at the first failure
  --seed N      Run this seed alone, and print its trace`;

interface Options {
  readonly from: number;
  readonly count: number;
  readonly jobs: number;
  readonly keepGoing: boolean;
  readonly seed: number | undefined;
}

function readOptions(): Options {
  const { values } = parseArgs({
    options: {
      count: { type: "string", default: "10000" },
      from: { type: "string", default: "1" },
      jobs: { type: "string", default: "1" },
      "keep-going": { type: "boolean", default: false },
      seed: { type: "string" },
    },
  });
  return {
    from: wholeNumber(values.from),
    count: wholeNumber(values.count),
    jobs: wholeNumber(values.jobs),
    keepGoing: values["keep-going"],
    seed: values.seed === undefined ? undefined : wholeNumber(values.seed),
  };
}

function wholeNumber(text: string): number {
  if (!/^[1-9]\d{0,8}$/.test(text)) throw new Error(`"${text}" is not a whole number from 1 up`);
  return Number(text);
}

async function trace(seed: number): Promise<boolean> {
  const { failure } = await runSeed(seed, console.log);
  console.log(failure ?? `Seed ${seed} passed`);
  return !failure;
}

async function simulate({ from, count, jobs, keepGoing }: Options): Promise<boolean> {
  const total = new Map<string, number>();
  let runs = 0;
  let failures = 0;
  function* seeds(): Generator<number> {
    for (let seed = from; seed < from + count && (keepGoing || failures === 0); seed++) yield seed;
  }
  await runInThreads(seeds(), Math.min(jobs, count), (run: Run) => {
    addTally(total, run);
    if (run.failure) {
      failures++;
      console.log(run.failure);
    }
    if (++runs % 500 === 0) console.log(`${runs} of ${count} seeds`);
  });
  for (const what of [...total.keys()].sort()) {
    console.log(`${total.get(what)!.toLocaleString("en").padStart(12)}  ${what}`);
  }
  console.log(`${runs - failures} of ${runs} seeds passed`);
  return failures === 0;
}

let options: Options;
try {
  options = readOptions();
} catch (error) {
  console.error(`${(error as Error).message}\n${USAGE}`);
  process.exit(2);
}
const hasPassed = await (options.seed === undefined ? simulate(options) : trace(options.seed));
process.exitCode = hasPassed ? 0 : 1;
