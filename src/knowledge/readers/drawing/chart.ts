import { format } from "numfmt";
import { type Block, chartCaption, oneLine } from "../rich/blocks.js";
import type { Omissions } from "../rich/omissions.js";
import { childOf, childrenOf, descendantsOf, textOf, type XmlElement } from "../xml-tree.js";
import { blocksOfText } from "./text.js";

function shown(value: string, code: string): string {
  return value.trim() === "" || Number.isNaN(Number(value))
    ? value
    : format(code || "General", Number(value), { throws: false, invalid: value }).trim();
}

/** The values that the chart was last drawn with, by their index. `labelCode` is the format that their labels show. */
function pointsOf(source: XmlElement | undefined, labelCode?: string): Map<number, string> {
  const code = descendantsOf(source, "c:formatCode")[0];
  const isNumeric = ["c:numRef", "c:numLit"].some((name) => childOf(source, name));
  const read = (parent: XmlElement | undefined): [number, string][] =>
    descendantsOf(parent, "c:pt").map((point) => {
      const value = textOf(childOf(point, "c:v"));
      return [
        Number(point.attributes.idx),
        isNumeric ? shown(value, labelCode ?? point.attributes.formatCode ?? textOf(code)) : value,
      ];
    });
  const [inner, ...groups] = descendantsOf(source, "c:lvl");
  const points = new Map(read(inner ?? source));
  // A group of categories, such as a year, is named at its first point only.
  for (const group of groups.map((level) => new Map(read(level)))) {
    let name = "";
    for (const [index, text] of points) {
      name = group.get(index) ?? name;
      points.set(index, `${name} ${text}`);
    }
  }
  return points;
}

/** A series' values as its labels show them. A pie's labels may show each slice's share. */
function valuesOf(series: XmlElement): Map<number, string> {
  const source = childOf(series, "c:val") ?? childOf(series, "c:yVal");
  const labels = childOf(series, "c:dLbls") ?? childOf(series.parent, "c:dLbls");
  const shows = (what: string): boolean => /^(?:1|true)$/.test(childOf(labels, what)?.attributes.val ?? "");
  const { formatCode, sourceLinked } = childOf(labels, "c:numFmt")?.attributes ?? {};
  const code = sourceLinked === "1" || formatCode === "General" ? undefined : formatCode;
  if (!shows("c:showPercent") || !/pie|doughnut/i.test(series.parent?.name ?? "")) {
    return pointsOf(source, shows("c:showVal") ? code : undefined);
  }
  const sizes = new Map(Array.from(pointsOf(source, "General"), ([at, value]) => [at, Math.abs(Number(value)) || 0]));
  const total = [...sizes.values()].reduce((sum, size) => sum + size, 0);
  const values = pointsOf(source);
  for (const [at, value] of total > 0 ? values : []) {
    const share = shown(`${(sizes.get(at) ?? 0) / total}`, code?.includes("%") ? code : "0%");
    if (share !== value) values.set(at, `${value} (${share})`);
  }
  return values;
}

function nameOf(owner: XmlElement | undefined, omissions: Omissions): string {
  const text = childOf(owner, "c:tx");
  return oneLine(blocksOfText(childOf(text, "c:rich"), omissions)) || descendantsOf(text, "c:v").map(textOf).join(" ");
}

/** A chart as its titles and a table of its data. Empty if the file does not hold the data. */
export function blocksOfChart(space: XmlElement | undefined, omissions: Omissions): Block[] {
  const chart = childOf(space, "c:chart");
  const area = childOf(chart, "c:plotArea");
  /** Series that have the same categories share a table. */
  const tables = new Map<
    string,
    { categories: Map<number, string>; names: string[]; columns: Map<number, string>[] }
  >();
  for (const series of descendantsOf(area, "c:ser")) {
    const categories = pointsOf(childOf(series, "c:cat") ?? childOf(series, "c:xVal"));
    const values = valuesOf(series);
    if (values.size === 0) continue;
    const key = JSON.stringify([...categories]);
    const table = tables.get(key) ?? { categories, names: [], columns: [] };
    table.names.push(nameOf(series, omissions));
    table.columns.push(values);
    const bubbles = pointsOf(childOf(series, "c:bubbleSize"));
    if (bubbles.size > 0) {
      table.names.push("Bubble size");
      table.columns.push(bubbles);
    }
    tables.set(key, table);
  }
  if (tables.size === 0) return [];

  const titles = [chart, ...childrenOf(area)].map((owner) => nameOf(childOf(owner, "c:title"), omissions));
  return [
    chartCaption(titles),
    ...Array.from(tables.values(), ({ categories, names, columns }): Block => {
      const indexes = [...new Set(columns.flatMap((column) => [...column.keys()]))].sort((a, b) => a - b);
      const rows = indexes.map((at) => [
        categories.get(at) ?? `${at + 1}`,
        ...columns.map((column) => column.get(at) ?? ""),
      ]);
      return { kind: "table", rows: [["", ...names], ...rows] };
    }),
  ];
}
