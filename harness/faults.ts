import { checksumOf, type Receipt, type Sequenced } from "./receipts.ts";

export interface Faults {
  lost: number;
  repeated: number;
  outOfOrder: number;
  /** Not asked for, under another seq than acknowledged, or with other content. */
  wrong: number;
}

export const NO_FAULTS: Readonly<Faults> = { lost: 0, repeated: 0, outOfOrder: 0, wrong: 0 };

/** Compares all that one reader got, in the order that it came, with what the reader was owed. */
export function findFaults(owed: readonly Sequenced[], received: readonly Receipt[]): Faults {
  const faults = { ...NO_FAULTS };
  const awaited = new Map(owed.map((one) => [one.event.id, one]));
  const seen = new Set<number>();
  let highest = 0;
  for (const { seq, id, checksum } of received) {
    if (seen.has(id)) {
      faults.repeated++;
      continue;
    }
    seen.add(id);
    if (seq <= highest) faults.outOfOrder++;
    highest = Math.max(highest, seq);
    const original = awaited.get(id);
    if (original?.seq !== seq || checksumOf(original.event) !== checksum) faults.wrong++;
    awaited.delete(id);
  }
  return { ...faults, lost: awaited.size };
}

export function sumFaults(all: readonly Faults[]): Faults {
  const sum = (kind: keyof Faults): number => all.reduce((total, one) => total + one[kind], 0);
  return {
    lost: sum("lost"),
    repeated: sum("repeated"),
    outOfOrder: sum("outOfOrder"),
    wrong: sum("wrong"),
  };
}

export function isFaultless(faults: Faults): boolean {
  return Object.values(faults).every((count) => count === 0);
}

export function describeFaults({ lost, repeated, outOfOrder, wrong }: Faults): string {
  return `${lost} lost, ${repeated} repeated, ${outOfOrder} out of order, ${wrong} wrong`;
}
