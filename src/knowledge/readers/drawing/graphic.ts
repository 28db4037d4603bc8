import { type Block, BULLET, oneLine, paragraph } from "../rich/blocks.js";
import type { Omissions } from "../rich/omissions.js";
import { tableOf } from "../rich/table.js";
import { childOf, childrenOf, descendantsOf, type XmlElement } from "../xml-tree.js";
import { blocksOfChart } from "./chart.js";
import type { Part } from "./part.js";
import { blocksOfText } from "./text.js";

export function isTrue(value: string | undefined): boolean {
  return value === "1" || value === "true";
}

/** SmartArt as the outline that it was typed as. */
function blocksOfDiagram(model: XmlElement | undefined, omissions: Omissions): Block[] {
  const points = new Map(descendantsOf(model, "dgm:pt").map((point) => [point.attributes.modelId, point]));
  const links = descendantsOf(model, "dgm:cxn")
    .map(({ attributes }) => attributes)
    .filter(({ type = "parOf" }) => type === "parOf")
    .sort((a, b) => Number(a.srcOrd) - Number(b.srcOrd));
  const below = new Map(links.map(({ srcId }): [string | undefined, (string | undefined)[]] => [srcId, []]));
  for (const { srcId, destId } of links) below.get(srcId)?.push(destId);

  const blocks: Block[] = [];
  const visit = (id: string | undefined, depth: number): void => {
    const point = points.get(id);
    if (!points.delete(id)) return;
    const text = oneLine(blocksOfText(childOf(point, "dgm:t"), omissions));
    if (text) blocks.push(paragraph(text, { label: BULLET, depth }));
    for (const child of below.get(id) ?? []) visit(child, text ? depth + 1 : depth);
  };
  for (const [id, { attributes }] of points) if (attributes.type === "doc") visit(id, 0);
  for (const id of points.keys()) visit(id, 0);
  return blocks;
}

function blocksOfTable(table: XmlElement, omissions: Omissions): Block[] {
  return tableOf(
    childrenOf(table, "a:tr").map((row) => ({
      cells: childrenOf(row, "a:tc").map((cell) => {
        const continues = isTrue(cell.attributes.vMerge)
          ? "above"
          : isTrue(cell.attributes.hMerge)
            ? "left"
            : undefined;
        return { continues, blocks: continues ? [] : blocksOfText(childOf(cell, "a:txBody"), omissions) };
      }),
    })),
  );
}

/** Reads a table, a chart or a diagram. Undefined for any other content of a graphic frame. */
export function blocksOfGraphic(content: XmlElement, part: Part, omissions: Omissions): Block[] | undefined {
  if (content.name === "a:tbl") return blocksOfTable(content, omissions);
  const isChart = content.name.endsWith(":chart");
  if (!isChart && content.name !== "dgm:relIds") return undefined;
  const source = part.byId(content.attributes[isChart ? "r:id" : "r:dm"])?.xml;
  const blocks = (isChart ? blocksOfChart : blocksOfDiagram)(source, omissions);
  if (blocks.length === 0) omissions.count(isChart ? "chart" : "diagram");
  return blocks;
}
