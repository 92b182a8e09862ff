export interface Order {
  readonly id: string;
  readonly customer: string;
  readonly item: string;
  readonly total: number;
  readonly status: "open" | "shipped";
}

export const PRICES: Readonly<Record<string, number>> = { Tea: 4, Teapot: 30, Samovar: 180 };
