/** A bar chart with no background, in colours that can be read on both light and dark pages. */
import { mkdirSync, writeFileSync } from "node:fs";
import { RunError } from "../../../harness/error.ts";
import { figure, printParagraph } from "../../../harness/markdown.ts";

const PATH = "docs/images/performance.svg";
const COLOURS = { text: "#737b86", ours: "#2f81f7", theirs: "#9aa3ad" };
const WIDTH = 720;
const BAR = { left: 265, longest: 380, height: 14 };
const LINE = 22;
const GAP = 14;

export interface Panel {
  readonly title: string;
  readonly unit: string;
  readonly bars: readonly { readonly name: string; readonly value: number }[];
}

export function writeChart(panels: readonly Panel[]): void {
  if (panels.length === 0) throw new RunError("No section that ran has anything to chart");
  const file = new URL(`../../../${PATH}`, import.meta.url);
  mkdirSync(new URL(".", file), { recursive: true });
  writeFileSync(file, drawChart(panels));
  printParagraph(`The chart is in ${PATH}.`);
}

/** Each panel has a scale of its own, which starts at zero. */
function drawChart(panels: readonly Panel[]): string {
  const shapes: string[] = [];
  let top = 0;
  for (const panel of panels) {
    shapes.push(...drawPanel(panel, top));
    top += LINE * (1 + panel.bars.length) + GAP;
  }
  const height = top - GAP / 2;
  const size = `width="${WIDTH}" height="${height}" viewBox="0 0 ${WIDTH} ${height}"`;
  const style = `font-family="system-ui, sans-serif" font-size="13" fill="${COLOURS.text}"`;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" role="img" ${size} ${style}>`,
    "<title>Sluice against its baselines</title>",
    ...shapes,
    "</svg>\n",
  ].join("\n");
}

function drawPanel({ title, unit, bars }: Panel, top: number): string[] {
  const largest = Math.max(...bars.map(({ value }) => value));
  const heading = `<tspan font-weight="600">${escaped(title)}</tspan> · ${escaped(unit)}`;
  const rows = bars.flatMap(({ name, value }, n) => {
    const y = top + LINE * (n + 1) + 2;
    const baseline = y + BAR.height - 2;
    const length = Math.max(1, Math.round((BAR.longest * value) / largest));
    const colour = name.startsWith("Sluice") ? COLOURS.ours : COLOURS.theirs;
    return [
      `<text x="${BAR.left - 8}" y="${baseline}" text-anchor="end">${escaped(name)}</text>`,
      `<rect x="${BAR.left}" y="${y}" width="${length}" height="${BAR.height}" rx="2" fill="${colour}"/>`,
      `<text x="${BAR.left + length + 6}" y="${baseline}">${figure(value)}</text>`,
    ];
  });
  return [`<text y="${top + 15}" font-size="14">${heading}</text>`, ...rows];
}

function escaped(text: string): string {
  return text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");
}
