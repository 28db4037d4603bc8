import { posix } from "node:path";
import { xmlPart } from "../office-package.js";
import { type Block, chartCaption, checkbox } from "../rich/blocks.js";
import type { Flow } from "../rich/flow.js";
import { equationOf } from "../rich/math.js";
import { childOf, childrenOf, descendantsOf, textOf, type XmlElement } from "../xml-tree.js";
import type { Zip } from "../zip.js";

function blocksOfChart(chart: XmlElement): Block[] {
  const textIn = (parent: XmlElement): string =>
    descendantsOf(parent, "text:p").map(textOf).join(" ").replace(/^NaN$/, "");
  const rows = descendantsOf(chart, "table:table-row").map((row) => childrenOf(row).map((cell) => textIn(cell)));
  return rows.length > 0
    ? [chartCaption(descendantsOf(chart, "chart:title").map(textIn)), { kind: "table", rows }]
    : [];
}

/** A formula or a chart, each of which is a small document of its own. */
export function writeObject(object: XmlElement, zip: Zip, flow: Flow): void {
  const folder = object.attributes["xlink:href"];
  const root = folder ? xmlPart(zip, posix.join(folder, "content.xml")) : childrenOf(object)[0];
  const chart = childOf(root, "office:body", "office:chart");
  const blocks = chart ? blocksOfChart(chart) : [];
  if (root?.name.endsWith("math")) flow.apart(equationOf(root));
  else if (blocks.length > 0) flow.after(blocks);
  else flow.omissions.count(chart ? "chart" : "embedded object");
}

/** What each of the document's form controls shows, by its id. */
export function controlsOf(forms: XmlElement | undefined, found = new Map<string, string>()): Map<string, string> {
  for (const control of childrenOf(forms)) {
    const { name, attributes } = control;
    const id = attributes["form:id"] ?? attributes["xml:id"];
    const chosen = childrenOf(control, "form:option").filter(
      (option) => option.attributes["form:current-selected"] === "true",
    );
    const label = attributes["form:label"] ?? "";
    if (!id) controlsOf(control, found);
    else if (name === "form:checkbox") found.set(id, checkbox(attributes["form:current-state"] === "checked") + label);
    else if (name === "form:radio") found.set(id, checkbox(attributes["form:current-selected"] === "true") + label);
    else if (chosen.length > 0) found.set(id, chosen.map((option) => option.attributes["form:label"]).join(", "));
    else if (name !== "form:password")
      found.set(id, attributes["form:current-value"] ?? attributes["form:value"] ?? label);
  }
  return found;
}

/** The value of a check box or a list that came from a Word form. */
export function fieldValueOf(mark: XmlElement): string {
  const valuesOf = (name: string): (string | undefined)[] =>
    childrenOf(mark).flatMap(({ attributes }) =>
      attributes["field:name"] === name ? [attributes["field:value"]] : [],
    );
  if (mark.attributes["field:type"]?.endsWith("FORMCHECKBOX"))
    return checkbox(valuesOf("Checkbox_Checked")[0] === "true");
  return valuesOf("Dropdown_ListEntry")[Number(valuesOf("Dropdown_Selected")[0] ?? 0)] ?? "";
}
