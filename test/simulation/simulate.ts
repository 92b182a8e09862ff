import { parseArgs } from "node:util";
import { addTally, runSeed } from "./run-seed.ts";

const USAGE = `Usage: npm run simulate -- [options]
  --count N     Run N seeds (10000)
  --from N      Begin with seed N (1)
  --keep-going  Do not stop at the first failure
  --seed N      Run this seed alone, and print its trace`;

function readOptions(): { from: number; count: number; keepGoing: boolean; isTraced: boolean } {
  const { values } = parseArgs({
    options: {
      count: { type: "string", default: "10000" },
      from: { type: "string", default: "1" },
      "keep-going": { type: "boolean", default: false },
      seed: { type: "string" },
    },
  });
  const isTraced = values.seed !== undefined;
  return {
    from: wholeNumber(values.seed ?? values.from),
    count: isTraced ? 1 : wholeNumber(values.count),
    keepGoing: values["keep-going"],
    isTraced,
  };
}

function wholeNumber(text: string): number {
  if (!/^[1-9]\d{0,8}$/.test(text)) throw new Error(`"${text}" is not a whole number from 1 up`);
  return Number(text);
}

async function simulate(options: ReturnType<typeof readOptions>): Promise<boolean> {
  const { from, count, keepGoing, isTraced } = options;
  const total = new Map<string, number>();
  let runs = 0;
  let failures = 0;
  while (runs < count && (keepGoing || failures === 0)) {
    const run = await runSeed(from + runs++, isTraced ? console.log : undefined);
    addTally(total, run);
    if (run.failure) {
      failures++;
      console.log(run.failure);
    }
    if (runs % 500 === 0) console.log(`${runs} of ${count} seeds`);
  }
  if (!isTraced) {
    for (const what of [...total.keys()].sort()) {
      console.log(`${total.get(what)!.toLocaleString("en").padStart(12)}  ${what}`);
    }
  }
  console.log(`${runs - failures} of ${runs} seeds passed`);
  return failures === 0;
}

let options: ReturnType<typeof readOptions>;
try {
  options = readOptions();
} catch (error) {
  console.error(`${(error as Error).message}\n${USAGE}`);
  process.exit(2);
}
process.exitCode = (await simulate(options)) ? 0 : 1;
