import { posix } from "node:path";
import { childrenOf, parseXml, type XmlElement } from "./xml-tree.js";
import type { Zip } from "./zip.js";

export interface Relationship {
  id: string;
  /** The last word of its type, such as "officeDocument", "styles" or "slide". */
  type: string;
  /** A name in the zip, or the address of something outside it. */
  target: string;
}

export function xmlPart(zip: Zip, name: string | undefined): XmlElement | undefined {
  const text = name === undefined ? undefined : zip.text(name);
  return text ? parseXml(text) : undefined;
}

/** What a part of a DOCX, XLSX or PPTX refers to. Without a part, what the package does. */
export function relationshipsOf(zip: Zip, part = ""): Relationship[] {
  const folder = posix.dirname(part);
  const list = xmlPart(zip, posix.join(folder, "_rels", `${posix.basename(part)}.rels`));
  return childrenOf(list, "Relationship").map(({ attributes: { Id = "", Type = "", Target = "", TargetMode } }) => ({
    id: Id,
    type: posix.basename(Type),
    target: TargetMode === "External" ? Target : posix.resolve("/", folder, Target.replaceAll("\\", "/")).slice(1),
  }));
}
