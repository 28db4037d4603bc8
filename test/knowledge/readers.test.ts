import { readFileSync } from "node:fs";
import { deflateSync } from "node:zlib";
import { Document, HeadingLevel, Packer, Paragraph, Table, TableCell, TableRow, TextRun } from "docx";
import { zipSync } from "fflate";
import iconv from "iconv-lite";
import { describe, expect, test } from "vitest";
import { pdfOf, read, zipBomb } from "./support.js";

const fixture = (name: string) => readFileSync(new URL(`../fixtures/knowledge/${name}`, import.meta.url));

describe("files as people save them", () => {
  const samples = {
    txt: "The café is open.\n\nNaïve visitors pay £5.\n",
    md: "# Café\n\nCrème brûlée – €5.\n\n## Hours\n\n```\nnoon\n```\n",
    html: "<h1>Café</h1>\n<p>Crème\nbrûlée</p><pre>a\nb</pre>\n",
    csv: 'name,city\nRené,"Zürich,\nCH"\n',
    tsv: "name\tcity\nRené\tZürich\n",
    json: '[\n{"name": "René"}\n]\n',
    jsonl: '{"name": "René"}\n{"name": "Zoë"}\n',
  };
  const savings: Record<string, (text: string) => string | Uint8Array> = {
    "a UTF-8 mark": (text) => `\ufeff${text}`,
    "UTF-16LE": (text) => iconv.encode(text, "utf-16le", { addBOM: true }),
    "UTF-16BE": (text) => iconv.encode(text, "utf-16be", { addBOM: true }),
    "UTF-16 without a mark": (text) => iconv.encode(text, "utf-16le"),
    "UTF-32": (text) => iconv.encode(text, "utf-32le", { addBOM: true }),
    "Windows-1252": (text) => iconv.encode(text, "windows-1252"),
    CRLF: (text) => text.replaceAll("\n", "\r\n"),
    CR: (text) => text.replaceAll("\n", "\r"),
    "decomposed accents": (text) => text.normalize("NFD"),
    "trailing spaces": (text) => text.replaceAll("\n", " \n"),
    "a DOS end mark": (text) => `${text}\x1a`,
  };
  test.each(Object.entries(savings))("%s reads like the clean file", async (_, save) => {
    for (const [extension, text] of Object.entries(samples)) {
      const { chunks } = await read(extension, text);
      expect(chunks[0].text).toContain("é");
      expect((await read(extension, save(text))).chunks).toEqual(chunks);
    }
  });

  test.each([
    ["windows-1252", "café"],
    ["windows-1252", "ÉCOLE ÉLÉMENTAIRE: “Größe” 10 m², 25°C"],
    ["windows-1250", "Zażółć gęślą jaźń. To jest przykładowy tekst w języku polskim."],
    ["windows-1250", "Jiří Dvořák, Plzeň, České Budějovice"],
    ["windows-1254", "Çağrı Şahin, İzmir, Diyarbakır"],
    ["windows-1251", "Иван живёт в Москве"],
    ["shift_jis", "名前と住所。田中、東京"],
    ["gb18030", "我住在北京。"],
    ["macintosh", "Café crème à Zürich, très bon"],
    ["cp850", "Müller zahlt für Öl und Größe"],
  ])("%s is guessed, with a note", async (encoding, text) => {
    const { texts, notes } = await read("txt", iconv.encode(text, encoding));
    expect(texts).toEqual([text]);
    expect(notes).toEqual([expect.stringContaining(encoding)]);
  });

  test("a named or declared encoding is believed, but never over Unicode", async () => {
    expect(await read("txt", iconv.encode("č", "cp1250"), "cp1250")).toMatchObject({ texts: ["č"], notes: [] });
    expect((await read("txt", "č", "cp1251")).texts).toEqual(["č"]);
    const page = iconv.encode('<meta charset="iso-8859-2"><p>č', "iso-8859-2");
    expect(await read("html", page)).toMatchObject({ texts: ["č"], notes: [] });
  });

  test("a stray byte does not turn UTF-8 into a code page", async () => {
    const { texts, notes } = await read("txt", Buffer.concat([Buffer.from("crème brûlée "), Buffer.of(0xe9)]));
    expect(texts).toEqual(["crème brûlée \uFFFD"]);
    expect(notes).toHaveLength(1);
  });

  test("a log's colour codes are dropped", async () => {
    expect((await read("log", "\x1b[32mok\x1b[0m \x1b[1;31mfailed\x1b[0m")).texts).toEqual(["ok failed"]);
  });
});

describe("PDF and DOCX", () => {
  test("a PDF is cited by page, and pages without text are noted", async () => {
    const { chunks, notes } = await read("pdf", await pdfOf(["An exam-", "ple line.", "", "", "Next."], [], ["Last."]));
    expect(chunks).toMatchObject([
      { text: "An example line.\n\nNext.", page: 1 },
      { text: "Last.", page: 3 },
    ]);
    expect(notes).toEqual([expect.stringContaining("1 of its 3 pages")]);
  });

  test("scanned and locked PDFs say so; one that only forbids printing is read", async () => {
    await expect(read("pdf", await pdfOf([]))).rejects.toThrow("scanned");
    await expect(read("pdf", fixture("locked.pdf"))).rejects.toThrow("password");
    expect((await read("pdf", fixture("no-printing.pdf"))).texts).toEqual(["The vault code is 1234."]);
  });

  test("a DOCX keeps its headings and tables", async () => {
    const row = (...cells: string[]) =>
      new TableRow({ children: cells.map((cell) => new TableCell({ children: [new Paragraph(cell)] })) });
    const children = [
      new Paragraph({ text: "Pay", heading: HeadingLevel.HEADING_1 }),
      new Paragraph({ children: [new TextRun({ text: "Mönth", bold: true, size: 30 }), new TextRun("ly.")] }),
      new Paragraph({ text: "Grades", heading: HeadingLevel.HEADING_2 }),
      new Table({ rows: [row("grade", "pay"), row("A", "10")] }),
    ];
    expect(
      (await read("docx", await Packer.toBuffer(new Document({ sections: [{ children }] })))).chunks,
    ).toMatchObject([
      { text: "# Pay\n\nMönthly.", headings: ["Pay"] },
      { text: "## Grades\n\n| grade | pay |\n| --- | --- |\n| A | 10 |", headings: ["Pay", "Grades"] },
    ]);
  });
});

describe("hostile files", () => {
  const REPEATED_ROW =
    '<table:table-row table:number-rows-repeated="9999999"><table:table-cell office:value="1"/></table:table-row>';
  const tooLarge = { code: "resource_exhausted", message: expect.stringContaining("limit") };

  test("a zip that expands hugely is refused, whatever size it declares", async () => {
    await expect(read("odt", zipBomb("content.xml", 257))).rejects.toMatchObject(tooLarge);
  });

  test("so is a PDF that does", async () => {
    const stream = deflateSync(deflateSync(Buffer.alloc(129 * 2 ** 20), { level: 1 }));
    const pdf = Buffer.concat([Buffer.from("%PDF-1.4\n1 0 obj\n<<>>\nstream\n"), stream, Buffer.from("\nendstream")]);
    await expect(read("pdf", pdf)).rejects.toMatchObject(tooLarge);
  });

  test.each([
    ["json", "[".repeat(10_000) + "]".repeat(10_000)],
    ["html", "<div>".repeat(10_000)],
    ["html", `<table>${"<tr><td colspan=100 rowspan=999>x".repeat(400)}`],
    [
      "ods",
      zipSync({
        "content.xml": Buffer.from(
          `<office:spreadsheet><table:table>${REPEATED_ROW}</table:table></office:spreadsheet>`,
        ),
      }),
    ],
  ])("%s that nests or multiplies past a limit is refused", async (extension, content) => {
    await expect(read(extension, content)).rejects.toMatchObject(tooLarge);
  });

  test.each(["pdf", "docx", "json"])("a damaged %s is reported without its content", async (extension) => {
    const error = await read(extension, "private words").catch((thrown) => thrown);
    expect(error.code).toBe("bad_request");
    expect(`${error.message} ${error.cause}`).not.toContain("private");
  });
});
