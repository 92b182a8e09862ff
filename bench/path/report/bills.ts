import { type Columns, figure, printTable } from "../../../harness/markdown.ts";
import { type Consumption, ITEMS, type Item } from "../prices.ts";

const MILLION = 1_000_000;

/** What some publishing has used. */
export interface Bill {
  readonly name: string;
  readonly requests: number;
  readonly events: number;
  readonly consumption: Consumption;
}

export function dollarsPerMillion(bill: Bill): number {
  return ITEMS.reduce((sum, item) => sum + perMillion(bill, item) * item.price, 0);
}

export function printBills(bills: readonly Bill[]): void {
  printTable<Item | undefined>([...ITEMS, undefined], {
    "A million events": (item) => item?.name ?? "Total",
    ...columnsOf(bills, (bill, item?: Item) =>
      item ? figure(perMillion(bill, item)) : `$${figure(dollarsPerMillion(bill))}`,
    ),
    "Price of a million": (item) => (item ? `$${figure(MILLION * item.price)}` : ""),
  });
}

export function printFreePlan(bills: readonly Bill[]): void {
  printTable(
    ITEMS.filter(({ freeADay }) => freeADay),
    {
      "Publish requests that use up a day's free": ({ name }) => name,
      ...columnsOf(bills, ({ requests, consumption }, { freeADay, amount }: Item) =>
        figure((freeADay! * requests) / amount(consumption)),
      ),
    },
  );
}

function perMillion({ consumption, events }: Bill, { amount }: Item): number {
  return (amount(consumption) * MILLION) / events;
}

function columnsOf<Row>(
  bills: readonly Bill[],
  cell: (bill: Bill, row: Row) => string,
): Columns<Row> {
  return Object.fromEntries(bills.map((bill) => [bill.name, (row: Row) => cell(bill, row)]));
}
