// Draws the README's chart from the figures in docs/benchmarks.
import { readFileSync, writeFileSync } from "node:fs";

function figure(page: string, row: string, cellsAfter: number): string {
  const lines = readFileSync(`docs/benchmarks/${page}.md`, "utf8").replaceAll("*", "").split("\n");
  const cells = lines.map((line) => line.split("|").map((cell) => cell.trim())).find((line) => line.includes(row));
  const value = cells?.[cells.indexOf(row) + cellsAfter];
  if (!value || Number.isNaN(Number(value))) throw new Error(`No figure for "${row}" in ${page}.md`);
  return value;
}

const savers = (column: number): [string, string][] => [
  ["Mnemograph", figure("checkpointer", "Mnemograph", column)],
  ["SqliteSaver, delta channel", figure("checkpointer", "SqliteSaver with MessagesDeltaValue", column)],
  ["SqliteSaver", figure("checkpointer", "SqliteSaver", column)],
];
const PANELS: { title: string; note: string; unit: string; bars: [string, string][]; allOurs?: boolean }[] = [
  { title: "Turn 500 of a thread", note: "lower is better", unit: " ms", bars: savers(1) },
  { title: "That thread on disk", note: "lower is better", unit: " MB", bars: savers(2) },
  {
    title: "Evidence that reaches the model",
    note: "in 1,500 tokens; higher is better",
    unit: "",
    bars: ["LoCoMo", "LongMemEval-S", "BEAM"].map((row) => [row, figure("recall", row, 1)]),
    allOurs: true,
  },
];

const panels = PANELS.map(({ title, note, unit, bars, allOurs }, panel) => {
  const longest = allOurs ? 1 : Math.max(...bars.map(([, value]) => Number(value)));
  const rows = bars.map(([label, value], row) => {
    const [y, width] = [76 + row * 44, Math.max(Math.round((190 * Number(value)) / longest), 2)];
    const isOurs = allOurs || row === 0;
    return `<text y="${y}" class="soft">${label}</text>
    <rect y="${y + 6}" width="${width}" height="16" rx="2" fill="${isOurs ? "#4f46e5" : "#a8b0bd"}"/>
    <text x="${width + 7}" y="${y + 19}"${isOurs ? ' class="strong"' : ""}>${value}${unit}</text>`;
  });
  return `  <g transform="translate(${24 + panel * 290})">
    <text y="32" class="strong">${title}</text>
    <text y="50" class="soft">${note}</text>
    ${rows.join("\n    ")}
  </g>`;
});

writeFileSync(
  "docs/images/benchmarks.svg",
  `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 890 208" font-family="system-ui, sans-serif" font-size="14" fill="#1c2330">
  <style>.soft { fill: #596273; font-size: 12.5px } .strong { font-weight: 600 }</style>
  <rect width="890" height="208" rx="10" fill="#f6f7f9"/>
${panels.join("\n")}
</svg>
`,
);
