/** How the command line and the console write numbers and errors. */
const NUMBER = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });

export const whole = (value: number): string => NUMBER.format(value);
export const percent = (share: number): string => `${whole(100 * share)}%`;

export function counted(count: number, one: string, many = `${one}s`): string {
  return `${whole(count)} ${count === 1 ? one : many}`;
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
