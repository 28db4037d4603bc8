/** A run of lines that belongs together, by its offsets in the text. */
export interface Block {
  kind: "prose" | "code" | "table" | "heading";
  start: number;
  end: number;
  /** Headings only. */
  level?: number;
  /** Of a heading, or the one that front matter gives the document. */
  title?: string;
}

const FENCE = /^\s*(`{3,}(?=[^`]*$)|~{3,})/;
const HEADING = /^ {0,3}(#{1,6})[ \t]+(?=\S)/;
const UNDERLINE = /^ {0,3}(?:={2,}|-{2,})$/;
const TABLE_RULE = /^[\s|:-]+$/;
const LIST_OR_QUOTE = /^\s*(?:[-*+>]|\d+[.)])\s/;
/** In YAML, which may open with comments, or in TOML. */
const FRONT_MATTER =
  /^(?:---\r?\n(?:(?:#.*)?\r?\n){0,20}["']?[\w-]+["']?:[\s\S]{0,10000}?\n(?:---|\.\.\.)|\+\+\+\r?\n[\s\S]{0,10000}?\n\+\+\+)(?=\r?\n|$)/;
const FRONT_TITLE = /^title ?[:=][ \t]*(?:[>|]-?\s+)?(["']?)(.+?)\1\r?$/im;
const COMMENT = /^ {0,3}<!--/;
const LONGEST_TITLE = 200;

function* lines(text: string, from: number): Generator<{ line: string; start: number; end: number }> {
  for (let start = from; start < text.length; ) {
    const found = text.indexOf("\n", start);
    const stop = found < 0 ? text.length : found;
    const line = text.slice(start, stop).trimEnd();
    yield { line, start, end: start + line.length };
    start = stop + 1;
  }
}

export function titleOf(source: string): string {
  return source
    .slice(0, 5 * LONGEST_TITLE)
    .replace(/!?\[([^[\]]*)\]\([^()]*\)|\*\*|`|\s#+$/g, "$1")
    .replace(/\\#/g, "#")
    .trim()
    .slice(0, LONGEST_TITLE);
}

/**
 * The top-level blocks of Markdown or, without `markdown`, the paragraphs of plain text.
 * One pass over the lines, since full parsers recurse on nesting and take quadratic time on some files.
 */
export function* blocksOf(text: string, markdown: boolean): Generator<Block> {
  const frontMatter = (markdown && FRONT_MATTER.exec(text)?.[0]) || "";
  const title = titleOf(FRONT_TITLE.exec(frontMatter)?.[2] ?? "");
  if (frontMatter) yield { kind: "prose", start: 0, end: frontMatter.length, title };
  const lastCommentEnd = markdown ? text.lastIndexOf("-->") : -1;

  let open: Block | undefined;
  let fence: string | undefined;
  let isInComment = false;
  let previous = { line: "", start: 0, end: 0 };
  function* close(): Generator<Block> {
    if (open && open.end > open.start) yield open;
    open = undefined;
  }

  for (const current of lines(text, frontMatter.length)) {
    const { line, start, end } = current;
    const marker = markdown ? FENCE.exec(line)?.[1] : undefined;
    const heading = markdown ? HEADING.exec(line) : null;
    if (open && fence) {
      if (line) open.end = end;
      if (marker?.startsWith(fence) && marker === line.trimStart()) {
        fence = undefined;
        yield* close();
      }
    } else if (isInComment || (start < lastCommentEnd && COMMENT.test(line))) {
      open ??= { kind: "prose", start, end };
      if (line) open.end = end;
      isInComment = !line.includes("-->");
    } else if (!line) {
      yield* close();
    } else if (marker) {
      yield* close();
      fence = marker;
      open = { kind: "code", start, end };
    } else if (heading) {
      yield* close();
      yield { kind: "heading", start, end, level: heading[1]?.length, title: titleOf(line.slice(heading[0].length)) };
    } else if (!open) {
      open = { kind: "prose", start, end };
    } else if (markdown && open.start === previous.start && isUnderlined(previous.line, line)) {
      yield {
        kind: "heading",
        start: open.start,
        end,
        level: line.endsWith("=") ? 1 : 2,
        title: titleOf(previous.line),
      };
      open = undefined;
    } else if (markdown && open.kind === "prose" && isTableHead(previous.line, line)) {
      open.end = open.start + text.slice(open.start, previous.start).trimEnd().length;
      yield* close();
      open = { kind: "table", start: previous.start, end };
    } else {
      open.end = end;
    }
    previous = current;
  }
  yield* close();
}

function isUnderlined(line: string, next: string): boolean {
  return line.length <= LONGEST_TITLE && UNDERLINE.test(next) && !LIST_OR_QUOTE.test(line);
}

function isTableHead(line: string, next: string): boolean {
  return TABLE_RULE.test(next) && next.includes("|") && next.includes("-") && line.includes("|");
}
