import { getResolvedPDFJS } from "unpdf";
import { MnemographError, throwIfAborted } from "../../errors.js";
import { checkExtent } from "../checks.js";
import { asBuffer } from "./bytes.js";
import { openPdf, type Pdf } from "./pdf/document.js";
import { Fonts } from "./pdf/fonts.js";
import { removeRunningLines } from "./pdf/margins.js";
import { type Page, readPage } from "./pdf/page.js";
import { reportGaps } from "./pdf/report.js";
import { sectionsOf } from "./pdf/sections.js";
import type { ReadContext, Section } from "./types.js";

async function pagesOf(pdf: Pdf, mayHaveAnnotations: boolean, signal?: AbortSignal): Promise<Page[]> {
  const layers = await pdf.getOptionalContentConfig();
  const surroundings = { fonts: new Fonts(), isLayerShown: (layer: unknown) => layers.isVisible(layer) !== false };
  const pages: Page[] = [];
  let length = 0;
  for (let number = 1; number <= pdf.numPages; number++) {
    throwIfAborted(signal);
    let page: Page;
    try {
      const source = await pdf.getPage(number);
      page = await readPage(source, surroundings, mayHaveAnnotations);
      source.cleanup();
    } catch {
      const box = { left: 0, top: 0, right: 0, bottom: 0 };
      page = { number, box, phrases: [], turnedPhrases: [], comments: [], gaps: ["damaged"] };
    }
    pages.push(page);
    for (const { text, table } of page.phrases) length += table?.join().length ?? text.length;
    checkExtent(length);
  }
  return pages;
}

function refusal(pages: Page[]): Error {
  const has = (wanted: string): boolean => pages.some(({ gaps }) => gaps.some((gap) => gap === wanted));
  if (has("damaged")) return new Error("No page could be read.");
  const cause = has("font") ? "Its fonts have no Unicode map" : "It has no text, so it is probably scanned";
  return new MnemographError("not_supported", `${cause}. Run OCR on it first.`);
}

export async function readPdf(bytes: Uint8Array, context: ReadContext): Promise<Section[]> {
  // Loaded first, so that a failure to load is not taken for a damaged file.
  await getResolvedPDFJS().catch((error) => {
    throw new MnemographError("not_supported", `The PDF reader could not be loaded: ${error?.message}`);
  });
  const { pdf, hasAttachments, mayHaveAnnotations } = await openPdf(asBuffer(bytes));
  try {
    const pages = await pagesOf(pdf, mayHaveAnnotations, context.signal);
    const info = (await pdf.getMetadata()).info as { IsXFAPresent?: boolean; IsAcroFormPresent?: boolean };
    if (info.IsXFAPresent && !info.IsAcroFormPresent)
      context.note("It is an XFA form, whose fields were not read. Print it to a new PDF in Adobe Reader.");
    else if (hasAttachments && !info.IsXFAPresent) context.note("The files that are attached to it were not read.");
    reportGaps(pages, context);
    removeRunningLines(pages);
    const sections = sectionsOf(pages);
    if (sections.length === 0) throw refusal(pages);
    return sections;
  } finally {
    await pdf.loadingTask.destroy();
  }
}
