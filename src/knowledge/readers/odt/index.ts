import { badRequest } from "../../../errors.js";
import { xmlPart } from "../office-package.js";
import { type Block, oneLine, paragraph } from "../rich/blocks.js";
import { pageOf } from "../rich/ink.js";
import { Margins } from "../rich/margins.js";
import { sectionOf } from "../rich/markdown.js";
import { Omissions } from "../rich/omissions.js";
import { slideOf } from "../rich/slide.js";
import type { ReadContext, Section } from "../types.js";
import { childOf, childrenOf, descendantsOf, textOf, type XmlElement } from "../xml-tree.js";
import { Zip } from "../zip.js";
import { Body } from "./body.js";
import { Styles } from "./styles.js";

type Settings = Record<string, string | undefined>;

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

/** Whether a page or a section is filled, or a drawing lies behind the text. */
function hasBackdrop(part: XmlElement | undefined): boolean {
  const settings = (kind: string): Record<string, string | undefined>[] =>
    descendantsOf(part, `style:${kind}-properties`).map(({ attributes }) => attributes);
  const isFilled = ({ "fo:background-color": colour = "transparent", "draw:fill": fill = "none" }): boolean =>
    colour !== "transparent" || fill !== "none";
  return (
    ["page-layout", "section", "drawing-page"].flatMap(settings).some(isFilled) ||
    settings("graphic").some((own) => own["style:run-through"] === "background")
  );
}

/** Gives what a slide shows of its master, and its header, date and footer. Each text is given only once. */
function repeatedTextOf(
  deck: XmlElement,
  masters: XmlElement[],
  body: Body,
): (page: XmlElement, settings: Settings) => Block[] {
  const [mastersRead, textsRead] = [new Set<XmlElement>(), new Set<string>()];
  const declarations = childrenOf(deck).filter(({ name }) => name.endsWith("-decl"));
  return ({ attributes }, settings) => {
    const blocks = ["header", "date-time", "footer"].flatMap((kind) => {
      const name = attributes[`presentation:use-${kind}-name`];
      const text = textOf(declarations.find((one) => one.attributes["presentation:name"] === name)).trim();
      if (!text || settings[`presentation:display-${kind}`] === "false" || textsRead.has(text)) return [];
      textsRead.add(text);
      return paragraph(text);
    });
    const master = masters.find((one) => one.attributes["style:name"] === attributes["draw:master-page-name"]);
    if (!master || mastersRead.has(master) || settings["presentation:background-objects-visible"] === "false")
      return blocks;
    mastersRead.add(master);
    // A logo on the master is no picture of the slide's.
    const shapes = childrenOf(master).filter(
      (shape) =>
        !shape.attributes["presentation:class"] &&
        /\S/.test(descendantsOf(shape, "text:p").map(textOf).join("")) &&
        descendantsOf(shape, "text:page-number").length === 0,
    );
    return [...blocks, ...body.blocksOf({ ...master, children: shapes })];
  };
}

function* slidesOf(
  deck: XmlElement,
  body: Body,
  styles: Styles,
  omissions: Omissions,
  repeatedOn: ReturnType<typeof repeatedTextOf>,
): Generator<Section> {
  for (const [index, page] of childrenOf(deck, "draw:page").entries()) {
    const [style] = styles.chain("drawing-page", page.attributes["draw:style-name"]);
    const settings = childOf(style, "style:drawing-page-properties")?.attributes ?? {};
    if (settings["presentation:visibility"] === "hidden") {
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
      [...read(page, (kind) => kind !== "title" && kind !== "page-number"), ...repeatedOn(page, settings)],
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
  const pages = childrenOf(childOf(shared, "office:master-styles"), "style:master-page");
  if (deck) {
    yield* slidesOf(
      deck,
      body,
      styles,
      omissions,
      repeatedTextOf(deck, pages, new Body(zip, stylesOf(shared), omissions)),
    );
  } else if (text) {
    const blocks = body.blocksOf(
      text,
      pageOf(() => [content, shared].some(hasBackdrop)),
    );
    yield sectionOf(marginsOf(pages, body.pageStyles, new Body(zip, stylesOf(shared), omissions, true)).before(blocks));
  } else {
    throw badRequest("It is not an OpenDocument text or presentation. Check its extension.");
  }
  omissions.report(context);
}
