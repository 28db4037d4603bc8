import { badRequest } from "../../../errors.js";
import { xmlPart } from "../office-package.js";
import { type Block, oneLine } from "../rich/blocks.js";
import { Margins } from "../rich/margins.js";
import { sectionOf } from "../rich/markdown.js";
import { Omissions } from "../rich/omissions.js";
import { slideOf } from "../rich/slide.js";
import type { ReadContext, Section } from "../types.js";
import { childOf, childrenOf, type XmlElement } from "../xml-tree.js";
import { Zip } from "../zip.js";
import { Body } from "./body.js";
import { Styles } from "./styles.js";

function marginsOf(pages: XmlElement[], used: Set<string>, body: Body): Margins {
  const margins = new Margins();
  for (const name of used) {
    const page = pages.find(({ attributes }) => attributes["style:name"] === name);
    used.add(page?.attributes["style:next-style-name"] ?? name);
    for (const margin of childrenOf(page)) {
      const kind = /:(header|footer)/.exec(margin.name)?.[1];
      if (kind && margin.attributes["style:display"] !== "false")
        margins.add(kind === "header" ? "Header" : "Footer", body.blocksOf(margin));
    }
  }
  return margins;
}

function* slidesOf(deck: XmlElement, body: Body, styles: Styles, omissions: Omissions): Generator<Section> {
  for (const [index, page] of childrenOf(deck, "draw:page").entries()) {
    const [style] = styles.chain("drawing-page", page.attributes["draw:style-name"]);
    if (childOf(style, "style:drawing-page-properties")?.attributes["presentation:visibility"] === "hidden") {
      omissions.count("hidden slide");
      continue;
    }
    const read = (parent: XmlElement | undefined, isWanted: (kind?: string) => boolean): Block[] =>
      body.blocksOf({
        ...page,
        children: childrenOf(parent).filter(({ attributes }) => isWanted(attributes["presentation:class"])),
      });
    yield slideOf(
      index + 1,
      oneLine(read(page, (kind) => kind === "title")),
      read(page, (kind) => kind !== "title" && kind !== "page-number"),
      read(childOf(page, "presentation:notes"), (kind) => kind !== "page-number"),
    );
  }
}

/** A text document or a presentation in the OpenDocument format. */
export function* readOpenDocument(bytes: Uint8Array, context: ReadContext): Generator<Section> {
  const zip = new Zip(bytes);
  const [content, shared] = [xmlPart(zip, "content.xml"), xmlPart(zip, "styles.xml")];
  const stylesOf = (part: XmlElement | undefined): Styles =>
    new Styles(childOf(shared, "office:styles"), childOf(part, "office:automatic-styles"));
  const omissions = new Omissions();
  const styles = stylesOf(content);
  const body = new Body(zip, styles, omissions);
  const [text, deck] = ["office:text", "office:presentation"].map((name) => childOf(content, "office:body", name));
  if (deck) {
    yield* slidesOf(deck, body, styles, omissions);
  } else if (text) {
    const blocks = body.blocksOf(text);
    const pages = childrenOf(childOf(shared, "office:master-styles"), "style:master-page");
    yield sectionOf(marginsOf(pages, body.pageStyles, new Body(zip, stylesOf(shared), omissions, true)).before(blocks));
  } else {
    throw badRequest("It is not an OpenDocument text or presentation. Check its extension.");
  }
  omissions.report(context);
}
