import { posix } from "node:path";
import { badRequest } from "../../../errors.js";
import { Part } from "../drawing/part.js";
import { Flow } from "../rich/flow.js";
import { pageOf } from "../rich/ink.js";
import { Margins } from "../rich/margins.js";
import { sectionOf } from "../rich/markdown.js";
import { Omissions } from "../rich/omissions.js";
import type { ReadContext, Section } from "../types.js";
import { childOf, childrenOf, streamXml, type XmlElement } from "../xml-tree.js";
import { Notes } from "./notes.js";
import { listsOf } from "./numbering.js";
import { switchAt } from "./properties.js";
import { Story, type WordDocument } from "./story.js";
import { Styles } from "./styles.js";

/** The body is read one of these at a time, so a long document is never held as a tree. */
const BLOCKS = ["w:p", "w:tbl", "w:sectPr", "w:altChunk", "w:del", "w:moveFrom", "m:oMathPara", "mc:AlternateContent"];
/** A page colour, or a drawing behind the text. */
const BACKDROP = /<w:background\b(?! w:color="FFFFFF" ?\/>)|behindDoc="(?:1|true)"|z-index:-/;

/** The headers and footers that the sections show. A section inherits those that it does not name. */
function marginsOf(sections: XmlElement[], main: Part, document: WordDocument): Margins {
  const margins = new Margins();
  const hasEven = switchAt(main.ofType("settings")?.xml, "w:evenAndOddHeaders");
  const current = new Map<string, XmlElement>();
  const read = new Set<XmlElement>();
  for (const section of sections) {
    for (const reference of childrenOf(section).filter(({ name }) => /^w:(?:head|foot)erReference$/.test(name))) {
      current.set(reference.name + reference.attributes["w:type"], reference);
    }
    for (const reference of current.values()) {
      const type = reference.attributes["w:type"];
      const isUsed = type === "first" ? switchAt(section, "w:titlePg") : type !== "even" || hasEven;
      const part = isUsed && !read.has(reference) && main.byId(reference.attributes["r:id"]);
      if (!part) continue;
      read.add(reference);
      margins.add(
        reference.name === "w:headerReference" ? "Header" : "Footer",
        new Story(document, part, true).blocksOf(part.xml),
      );
    }
  }
  return margins;
}

export async function* readDocx(bytes: Uint8Array, context: ReadContext): AsyncGenerator<Section> {
  const main = Part.main(bytes, "word/document.xml");
  const omissions = new Omissions();
  const styles = new Styles(main.ofType("styles")?.xml);
  const notes = {
    footnote: new Notes(main, "footnote"),
    endnote: new Notes(main, "endnote"),
    comment: new Notes(main, "comment"),
  };
  const document: WordDocument = {
    styles,
    lists: listsOf(main.ofType("numbering")?.xml, styles),
    notes,
    inserted: [],
    page: pageOf(() =>
      [main, ...main.allOfType("header"), ...main.allOfType("footer")].some(({ name }) =>
        BACKDROP.test(main.zip.text(name) ?? ""),
      ),
    ),
    omissions,
  };

  // A section says how its notes are numbered at its end, so that takes a pass of its own.
  const ahead: XmlElement[] = [];
  if (!notes.footnote.isEmpty || !notes.endnote.isEmpty) {
    for await (const section of streamXml(main.zip.pieces(main.name), ["w:sectPr"])) ahead.push(section);
  }

  const [story, flow] = [new Story(document, main), new Flow(omissions)];
  const sections: XmlElement[] = [];
  let isDocument = false;
  for await (const element of streamXml(main.zip.pieces(main.name), BLOCKS)) {
    isDocument = true;
    document.section = ahead[sections.length];
    story.write(element, flow);
    const section = element.name === "w:sectPr" ? element : childOf(element, "w:pPr", "w:sectPr");
    if (section) sections.push(section);
  }
  if (!isDocument && main.xml?.name !== "w:document")
    throw badRequest("It is not a Word document. Check its extension.");

  yield sectionOf(marginsOf(sections, main, document).before(flow.finish()));
  omissions.report(context);
  for (const { name } of document.inserted) {
    const file = main.zip.bytes(name);
    if (file) yield* context.nested(posix.basename(name), file);
  }
}
