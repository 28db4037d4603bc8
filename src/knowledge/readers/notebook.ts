import { badRequest } from "../../errors.js";
import { blocksOf } from "../chunkers/blocks.js";
import { tidy } from "./bytes.js";
import { decodeText } from "./decode.js";
import { readPage } from "./html/page.js";
import { shownMarkdown } from "./markdown.js";
import { type Block, paragraph, withoutHeadings } from "./rich/blocks.js";
import { toMarkdown } from "./rich/markdown.js";
import { Omissions } from "./rich/omissions.js";
import type { ReadContext, Section } from "./types.js";

type Text = string | string[] | undefined;

/** Version 3 of the format has `input`, `worksheets`, heading cells, and an output's forms beside its type. */
interface Output {
  text?: Text;
  html?: Text;
  png?: Text;
  ename?: string;
  evalue?: string;
  data?: Record<string, Text>;
}

interface Cell {
  cell_type?: string;
  source?: Text;
  input?: Text;
  level?: number;
  outputs?: Output[];
  attachments?: object;
}

interface Notebook {
  cells?: Cell[];
  worksheets?: { cells: Cell[] }[];
}

const joined = (text: Text): string => [text ?? []].flat().join("");

function code(text: string): Block[] {
  const trimmed = tidy(text).replace(/^\n+/, "").trimEnd();
  return trimmed ? [{ kind: "code", text: trimmed }] : [];
}

/** The richest form of an output that is text, as Jupyter chooses it. */
function blocksOfOutput({ text, html, png, ename, evalue, data = {} }: Output, omissions: Omissions): Block[] {
  if (ename) return code(`${ename}: ${evalue}`);
  const rich = joined(data["text/html"] ?? html);
  const blocks = rich ? readPage(rich, omissions).blocks : [];
  if (blocks.length > 0) return blocks;
  const types = Object.keys(data);
  const isPicture = png !== undefined || types.some((type) => type.startsWith("image/"));
  if (isPicture || types.some((type) => type.startsWith("application/vnd."))) {
    omissions.count(isPicture ? "picture" : "embedded object");
    return [];
  }
  // A progress bar draws each state over the one before.
  const lines = joined(data["text/markdown"] ?? data["text/latex"] ?? data["text/plain"] ?? text).split(/\r*\n/);
  return code(lines.map((line) => line.split("\r").findLast(Boolean) ?? "").join("\n"));
}

export async function* readNotebook(bytes: Uint8Array, context: ReadContext): AsyncGenerator<Section> {
  const json = await decodeText(bytes, context);
  if (!json.trim()) return;
  const notebook: Notebook = JSON.parse(json);
  const cells = notebook.cells ?? notebook.worksheets?.flatMap((sheet) => sheet.cells);
  if (!Array.isArray(cells)) throw badRequest("It is not a Jupyter notebook: it has no cells.");
  const omissions = new Omissions();
  /** The headings of the cells above, by level. */
  const path: (string | undefined)[] = [];
  for (const [
    index,
    { cell_type: type, source, input, level = 1, outputs = [], attachments = {} },
  ] of cells.entries()) {
    const typed = joined(source ?? input);
    let text: string;
    if (type === "markdown" || type === "heading") {
      text = shownMarkdown(tidy(type === "heading" ? `${"#".repeat(level)} ${typed}` : typed), omissions);
      for (const _ of Object.keys(attachments)) omissions.count("picture");
    } else {
      const shown = outputs.flatMap((output) => blocksOfOutput(output, omissions));
      text = toMarkdown([
        ...code(typed),
        ...(shown.length > 0 ? [paragraph("Output:"), ...withoutHeadings(shown)] : []),
      ]);
    }
    const blocks = [...blocksOf(text, true)];
    const above = path.slice(0, (blocks[0]?.level ?? 7) - 1);
    yield { text, markdown: true, heading: above.filter(Boolean).join(" > "), cell: index + 1 };
    for (const block of blocks) {
      if (!block.level) continue;
      path.length = block.level - 1;
      path.push(block.title);
    }
  }
  omissions.report(context);
}
