import { posix } from "node:path";
import { badRequest, MnemographError } from "../../errors.js";
import { readPage } from "./html/page.js";
import { decodeMarkup } from "./markup-encoding.js";
import { xmlPart } from "./office-package.js";
import { type Block, paragraph } from "./rich/blocks.js";
import { sectionOf } from "./rich/markdown.js";
import { Omissions } from "./rich/omissions.js";
import type { ReadContext, Section } from "./types.js";
import { childrenOf, textOf, type XmlElement } from "./xml-tree.js";
import { Zip } from "./zip.js";

const DRM = Object.entries({ "license.lcpl": "Readium LCP", "sinf.xml": "Apple FairPlay", "rights.xml": "Adobe" });

/** The elements of this name at any depth, with any prefix. */
function* named(parent: XmlElement | undefined, name: string): Generator<XmlElement> {
  for (const child of childrenOf(parent)) {
    if (child.name === name || child.name.endsWith(`:${name}`)) yield child;
    yield* named(child, name);
  }
}

function resolve(from: string, href = ""): string {
  const path = href
    .replace(/#.*/, "")
    .replace(/(?:%[\da-f]{2})+/gi, (codes) => Buffer.from(codes.replaceAll("%", ""), "hex").toString());
  return posix.resolve("/", posix.dirname(from), path).slice(1);
}

/** Fonts are scrambled in many books that are not protected, so only encrypted chapters count. */
function refuseProtected(zip: Zip, chapters: string[]): void {
  const references = named(xmlPart(zip, "META-INF/encryption.xml"), "CipherReference");
  const encrypted = new Set(Array.from(references, ({ attributes }) => resolve("", attributes.URI)));
  if (!chapters.some((name) => encrypted.has(name))) return;
  const scheme = DRM.find(([file]) => zip.has(`META-INF/${file}`))?.[1];
  throw new MnemographError(
    "not_supported",
    `It is protected by ${scheme ? `${scheme} ` : ""}DRM. Use a copy without DRM.`,
  );
}

/** The name that the table of contents first gives each file. */
function titlesOf(zip: Zip, contents: string | undefined): Map<string, string> {
  const root = xmlPart(zip, contents);
  const entries = [
    ...Array.from(named(root, "navPoint"), (point) => [
      named(point, "content").next().value?.attributes.src,
      named(point, "text").next().value,
    ]),
    ...Array.from(named(named(root, "nav").next().value, "a"), (link) => [link.attributes.href, link]),
  ];
  return new Map(entries.reverse().map(([href, label]) => [resolve(contents ?? "", href), textOf(label).trim()]));
}

export async function* readEpub(bytes: Uint8Array, context: ReadContext): AsyncGenerator<Section> {
  const zip = new Zip(bytes);
  const [rootFile] = named(xmlPart(zip, "META-INF/container.xml"), "rootfile");
  const path = rootFile?.attributes["full-path"] ?? "";
  const book = xmlPart(zip, path);
  if (!book) throw badRequest("It is not an EPUB: it has no list of chapters.");
  const items = Array.from(named(book, "item"), ({ attributes }) => attributes);
  const files = new Map(items.map(({ id, href }) => [id, resolve(path, href)]));
  const chapters = [
    ...new Set(Array.from(named(book, "itemref"), ({ attributes }) => files.get(attributes.idref) ?? "")),
  ];
  refuseProtected(zip, chapters);

  const contents =
    items.find((item) => item["media-type"]?.includes("dtbncx")) ??
    items.find((item) => /\bnav\b/.test(item.properties ?? ""));
  const titles = titlesOf(zip, contents && files.get(contents.id));
  const title = textOf(named(book, "title").next().value)
    .trim()
    .replace(/^Unknown(?: Title)?$/, "");
  const omissions = new Omissions();
  const sheets = new Map<string, string | undefined>();
  const sheetAt = (name: string): string | undefined => {
    if (!sheets.has(name)) sheets.set(name, zip.text(name));
    return sheets
      .get(name)
      ?.replace(/^@import\b.*?["'(]([^"'()]+\.css).*$/gm, (_, href) => zip.text(resolve(name, href)) ?? "");
  };

  let open: Block[] = [];
  for (const [index, name] of chapters.entries()) {
    const file = zip.bytes(name);
    if (!file) context.note(`Part ${index + 1} of the book is missing from the file.`);
    else if (/\.(?:jpe?g|png|gif|webp)$/i.test(name)) omissions.count("picture");
    else {
      const styleSheet = (href: string): string => sheetAt(resolve(name, href)) ?? "";
      const { blocks } = readPage(await decodeMarkup(file, context), omissions, { isXhtml: true, styleSheet });
      const chapter = titles.get(name);
      // A file that the contents do not list goes on with the chapter before it.
      if (chapter && blocks.length > 0) {
        if (open.length > 0) yield sectionOf(open, title);
        const hasHeading = blocks.slice(0, 3).some((block) => block.kind === "paragraph" && block.heading);
        open = hasHeading ? [] : [paragraph(chapter, { heading: 1 })];
        if (!hasHeading && blocks[0]?.kind === "paragraph" && blocks[0].text === chapter) blocks.shift();
      }
      for (const block of blocks) open.push(block);
    }
  }
  yield sectionOf(open, title);
  omissions.report(context);
}
