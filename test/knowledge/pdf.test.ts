import { readFileSync } from "node:fs";
import { degrees, PDFDocument, PDFName, PDFString } from "pdf-lib";
import { describe, expect, test } from "vitest";
import { read } from "./support.js";

const at = (x, y, text, size = 12, font = "F1") =>
  `BT /${font} ${size} Tf ${x} ${y} Td ${/^<.*>$/.test(text) ? text : `(${text})`} Tj ET\n`;
const lines = (x, top, ...texts) => texts.map((text, line) => at(x, top - 14 * line, text)).join("");
const row = (y, ...cells) => cells.map((cell, column) => (cell ? at(72 + 130 * column, y, cell) : "")).join("");
const SCAN = "q 612 0 0 792 0 0 cm BI /W 1 /H 1 /CS /G /BPC 8 ID x EI Q\n";

/** A font that is not embedded. */
function cidFont(Encoding, ordering) {
  const CIDSystemInfo = { Registry: PDFString.of("Adobe"), Ordering: PDFString.of(ordering), Supplement: 2 };
  const FontDescriptor = { Type: "FontDescriptor", FontName: "Mincho", Flags: 4 };
  const descendant = { Type: "Font", Subtype: "CIDFontType0", BaseFont: "Mincho", CIDSystemInfo, FontDescriptor };
  return { Type: "Font", Subtype: "Type0", BaseFont: "Mincho", Encoding, DescendantFonts: [descendant] };
}

/** Reads a PDF whose pages have these drawing operators. */
async function readDrawn(pages: string[], { font = undefined, finish = (_pdf, _page) => {} } = {}) {
  const pdf = await PDFDocument.create();
  const { context } = pdf;
  const F1 = { Type: "Font", Subtype: "Type1", BaseFont: "Helvetica", Encoding: "WinAnsiEncoding" };
  const Font = { F1: context.register(context.obj(F1)), F2: context.register(context.obj(font ?? F1)) };
  for (const content of pages) {
    const { node } = pdf.addPage([612, 792]);
    node.set(PDFName.of("Resources"), context.obj({ Font, ExtGState: { Faint: { ca: 0.3 } } }));
    node.set(PDFName.of("Contents"), context.register(context.flateStream(content)));
  }
  finish(pdf, pdf.getPage(0));
  const result = await read("pdf", await pdf.save());
  return { ...result, text: result.texts.join("\n\n"), said: result.notes.join("\n") };
}

const textOf = async (...pages) => (await readDrawn(pages)).text;

describe.each(["chromium", "libreoffice"])("a PDF saved by %s", (program) => {
  let reading: ReturnType<typeof read> | undefined;
  const file = () => {
    reading ??= read("pdf", readFileSync(new URL(`../fixtures/knowledge/pdf/${program}.pdf`, import.meta.url)));
    return reading;
  };
  const page = async (number) =>
    (await file()).chunks.flatMap(({ page, text }) => (page === number ? [text] : [])).join("\n\n");

  test("keeps numbers apart from what is struck, raised or unseen", async () => {
    expect(await page(1)).toContain(
      "Notice is 60 days, and 90 days for officers.\n\n" +
        "The limit is 10^6 litres of H₂O from the 1st of May, at a fee of 25^3.\n\nThe fine is 40 euros.\n\n",
    );
    expect((await file()).notes).toEqual([
      "Struck-out text on 1 of its 4 pages (1) was left out.",
      "Text that cannot be seen on 1 of its 4 pages (1) was left out.",
    ]);
  });

  test("keeps each value with its row and header", async () => {
    expect(await page(1)).toContain(
      "| Item | Debit | Credit |\n| --- | --- | --- |\n| Rent | 1,200 |  |\n| Refund |  | 350 |\n\nThe rates",
    );
    expect(await page(1)).toContain(
      "| Region | Rate: Day | Rate: Night |\n| --- | --- | --- |\n| North coast | 10 | 15 |\n| North coast |  | 17 |",
    );
  });

  test("gives each script as it was typed, without the page's header and number", async () => {
    expect((await page(2)).split("\n\n")).toEqual([
      "כל עובד זכאי ל-25 ימי חופשה (בתשלום) בשנה, לפי תקן ISO 9001 ועוד 12.5% תוספת.",
      "يحق لكل موظف 30 يوما من الإجازة (المدفوعة) خلال 2024-2025 لا أكثر من ١٢٥ ساعة.",
      "The word שלום עולם means hello world.",
      "कर्मचारी की छुट्टियाँ किताब में लिखी हैं",
      "有給休暇は年20日です。",
    ]);
  });

  test("is read column by column", async () => {
    const story = "The harbour office keeps a record of every ship that enters, and of the goods that it carries. ";
    const columns = ["Alpha", "Beta"].map((name) => `${name} begins here. ${story.repeat(4)}${name} ends here.`);
    expect((await page(3)).replace(/\s+/g, " ")).toContain(`newsletter ${columns.join(" ")}`);
  });

  test("has a form's values beside their labels", async () => {
    expect(await page(4)).toMatch(/Tenant: Marisol Quennell[ |]+Rooms: 3/);
    if (program === "libreoffice") expect(await page(4)).toMatch(/☒ Pets ☐ Smoking.*Term: Yearly/s);
  });
});

describe("words", () => {
  test("text that is drawn twice is read once, and double letters stay", async () => {
    const twice = (x, text) => at(x, 700, text) + at(x + 0.4, 700.2, text);
    expect(await textOf(twice(72, "Bill 1100") + twice(130, "1") + twice(136.7, "1"))).toBe("Bill 1100 | 11");
  });

  test.each([
    ["an exam-/ple", "an example"],
    ["a third-/party claim", "a third-party claim"],
    ["the self-/employed", "the self-employed"],
    ["a market-/driven price", "a market-driven price"],
    ["under-/standing", "understanding"],
    ["pages 10-/20", "pages 10-20"],
    ["Anglo-/Saxon", "Anglo-Saxon"],
    ["state-of-/the-art", "state-of-the-art"],
    ["pre-/and post-war", "pre-\nand post-war"],
    ["zorb-wick or zorb-/wick", "zorb-wick or zorb-wick"],
    ["marketplace or market-/place", "marketplace or marketplace"],
  ])("%s", async (set, expected) => expect(await textOf(lines(72, 700, ...set.split("/")))).toBe(expected));

  test("a web address keeps the hyphen at which it was broken", async () => {
    expect(await textOf(lines(72, 700, "https://example.com/my-", "page"))).toBe("https://example.com/my-page");
  });

  test("letter spacing does not part a number, and the labels of an axis stay apart", async () => {
    expect(await textOf(`3 Tc ${at(72, 700, "Amount 1,250.00")}`)).toBe("Amount 1,250.00");
    expect(await textOf(`${at(72, 700, "In days")} 6 Tc ${at(72, 686, "02468")}`)).toBe("In days\n0 2 4 6 8");
  });

  test("a fraction does not join the number before it", async () => {
    const text = `BT /F1 12 Tf 72 700 Td (1) Tj /F1 7 Tf 4 Ts (1) Tj /F1 12 Tf 0 Ts (/) Tj /F1 7 Tf -2 Ts (2) Tj ET`;
    expect(await textOf(text)).toBe("1 1/2");
  });

  test("numbers that are drawn on one another are not mixed, and are reported", async () => {
    const { text, said } = await readDrawn([at(72, 700, "Total 111") + at(72, 700, "Total 999")]);
    expect([text, said]).toEqual(["Total 111 | Total 999", expect.stringContaining("on top of other text")]);
    const figure = await readDrawn([at(100, 700, "17", 40) + at(95, 684, "Countries", 11)]);
    expect([figure.text, figure.said]).toEqual(["17\nCountries", ""]);
  });

  test("raised digits are marked, whether they are small, only raised, or characters of their own", async () => {
    const text = `BT /F1 12 Tf 72 700 Td (10) Tj 4 Ts (6) Tj 0 Ts ( or 10\\263 or 5) Tj /F1 7 Tf 5 Ts (-12) Tj ET`;
    expect(await textOf(text)).toBe("10^6 or 10^3 or 5^-12");
  });

  test.each([
    ["UniJIS-UCS2-H", "Japan1", "<67097d664f116687>", "有給休暇"],
    ["90ms-RKSJ-V", "Japan1", "<974c8b8b>", "有給"],
    ["GBK-EUC-H", "GB1", "<d6d0cec4>", "中文"],
    ["ETen-B5-H", "CNS1", "<a4a4a4e5>", "中文"],
    ["KSCms-UHC-H", "Korea1", "<c7d1b1db>", "한글"],
  ])("a font in %s needs no embedding", async (encoding, ordering, codes, text) => {
    const font = cidFont(encoding, ordering);
    expect(await readDrawn([at(72, 700, codes, 12, "F2")], { font })).toMatchObject({ text, notes: [] });
  });
});

describe("layout", () => {
  test("columns that are drawn line by line are read in turn, and a table of sentences is not", async () => {
    const across = (pairs) => pairs.map(([a, b], line) => at(72, 700 - 14 * line, a) + at(320, 700 - 14 * line, b));
    const story = [0, 1, 2, 3].map((line) => [`left line ${line} of the story`, `right line ${line} of the story`]);
    expect((await textOf(across(story).join(""))).split(/\n+/)).toEqual(
      [0, 1].flatMap((side) => story.map((pair) => pair[side])),
    );
    const rules = [0, 1, 2, 3].map((line) => [`Question ${line} of the list`, `Answer ${line} to that question`]);
    expect(await textOf(across(rules).join(""))).toContain("| Question 2 of the list | Answer 2 to that question |");
  });

  test("a table that goes on over the page keeps its header", async () => {
    const first = row(700, "Item", "Debit", "Credit") + row(686, "Rent", "900");
    const { texts } = await readDrawn([first, row(700, "Refund", "", "35") + row(686, "Fee", "5", "1")]);
    expect(texts[1]).toBe("| Item | Debit | Credit |\n| --- | --- | --- |\n| Refund |  | 35 |\n| Fee | 5 | 1 |");
  });

  test("a statement with ruled columns keeps its rows", async () => {
    const grid = "65 640 390 75 re 65 695 m 455 695 l 195 640 m 195 715 l 325 640 m 325 715 l S\n";
    const rows =
      row(700, "Item", "Debit", "Credit") +
      row(680, "Rent", "900") +
      row(666, "for May") +
      row(652, "Refund", "", "35");
    expect(await textOf(grid + rows)).toContain("| Rent for May | 900 |  |\n| Refund |  | 35 |");
  });

  test("numbers in narrow columns stay apart", async () => {
    const cells = (y, ...texts) => texts.map((text, column) => at(72 + 36 * column, y, text)).join("");
    expect(await textOf(cells(700, "Plan", "Jan", "Feb") + cells(686, "Rent", "1 234", "5 678"))).toContain(
      "| Rent | 1 234 | 5 678 |",
    );
  });

  test("a form's boxes in a frame are not a table", async () => {
    const frame = "65 600 400 120 re 65 660 m 465 660 l 66 675 200 20 re 66 615 300 20 re S\n";
    const texts = at(72, 702, "Agency") + at(72, 681, "Fisheries") + at(72, 642, "Title") + at(72, 621, "Salmon");
    expect((await textOf(frame + texts)).split(/\n+/)).toEqual(["Agency", "Fisheries", "Title", "Salmon"]);
  });

  test("a sentence that several letters share is not a header", async () => {
    const pages = ["Ann", "Bob", "Cy"].map(
      (name) => at(72, 760, `Dear ${name}`) + at(72, 730, "Pay within 30 days.") + at(72, 600, "Body"),
    );
    expect((await readDrawn(pages)).texts[2]).toContain("Pay within 30 days.");
  });

  test("a number that overflows its cell stays whole", async () => {
    const grid = "65 680 390 35 re 65 695 m 455 695 l 220 680 m 220 715 l S\n";
    const rows = at(72, 700, "Sum") + at(330, 700, "Year") + at(190, 684, "12345678") + at(330, 684, "2024");
    expect(await textOf(grid + rows)).toContain("| 12345678 | 2024 |");
  });

  test("a table is kept apart from the addresses above it, and its wrapped cells are whole", async () => {
    const addresses = row(700, "Bill to", "Ship to") + row(686, "Oslo", "Bergen");
    const items = row(660, "Item", "Count", "Price") + row(646, "Repair of the") + row(632, "roof", "1", "90");
    expect(await textOf(addresses + items + row(618, "Paint", "2", "15"))).toContain(
      "\n\n| Item | Count | Price |\n| --- | --- | --- |\n| Repair of the roof | 1 | 90 |\n| Paint | 2 | 15 |",
    );
  });

  test("Japanese that is set downwards glyph by glyph is read from the right", async () => {
    const codes = ["6709", "7d66", "4f11", "6687", "6709", "7d66"];
    const content = codes.map((code, index) =>
      at(index < 3 ? 300 : 282, 700 - 12 * (index % 3), `<${code}>`, 12, "F2"),
    );
    const { text } = await readDrawn([content.join("")], { font: cidFont("UniJIS-UCS2-H", "Japan1") });
    expect(text).toBe("有給休\n暇有給");
  });

  test("a running header is kept once, page numbers go, and totals stay", async () => {
    const pages = [70, 71, 72].map(
      (total, page) =>
        at(72, 760, "Handbook") + at(72, 600, "Body") + at(72, 70, `Total ${total}`) + at(300, 30, `- ${page + 5} -`),
    );
    expect((await readDrawn(pages)).texts).toEqual([
      "Handbook\n\nBody\n\nTotal 70",
      "Body\n\nTotal 71",
      "Body\n\nTotal 72",
    ]);
  });

  test("a cell that repeats at the top of each page is not a header", async () => {
    const pages = ["Ann", "Bob", "Cy"].map((name) => row(740, name, "Approved") + at(72, 600, "Body"));
    expect((await readDrawn(pages)).texts[2]).toBe("Cy | Approved\n\nBody");
  });

  test.each([0, 90, 180, 270])("a page turned by %i degrees is read, with its sideways note", async (angle) => {
    const content = `${lines(72, 700, "First line", "Second line")} q 0 1 -1 0 40 650 cm ${at(0, 0, "Draft")} Q`;
    const { text } = await readDrawn([content], { finish: (_, page) => page.setRotation(degrees(angle)) });
    expect(text).toBe("First line\nSecond line\n\nDraft");
  });
});

describe("what people add", () => {
  test("fields are read in place, and hidden ones and passwords are not", async () => {
    const finish = (pdf, page) => {
      const form = pdf.getForm();
      const place = (y, more = {}) => [page, { x: 140, y: y - 3, width: 90, height: 14, ...more }];
      const [name, hidden, pin] = ["name", "hidden", "pin"].map((id) => form.createTextField(id));
      for (const [index, field] of [name, hidden, pin].entries()) field.setText(["Ann Lee", "unseen", "1234"][index]);
      name.addToPage(...place(700));
      hidden.addToPage(...place(600, { hidden: true }));
      pin.enablePassword();
      pin.addToPage(...place(580));
      const term = form.createRadioGroup("term");
      for (const [option, y] of [
        ["month", 686],
        ["year", 672],
      ])
        term.addOptionToPage(option, ...place(y, { x: 55, width: 12 }));
      term.select("year");
    };
    const { text } = await readDrawn([lines(72, 700, "Name:             __________", "Monthly", "Yearly")], { finish });
    expect(text).toBe("Name: Ann Lee\n☐ Monthly\n☒ Yearly");
  });

  test("a correction made with annotations is read as corrected", async () => {
    const finish = ({ context }, page) => {
      for (const annotation of [
        { Subtype: "StrikeOut", Rect: [119, 696, 135, 712], QuadPoints: [119, 712, 135, 712, 119, 696, 135, 696] },
        { Subtype: "FreeText", Rect: [140, 696, 160, 712], Contents: PDFString.of("60") },
        { Subtype: "Text", Rect: [0, 0, 9, 9], Contents: PDFString.of("Agreed") },
      ])
        page.node.addAnnot(context.register(context.obj({ Type: "Annot", ...annotation })));
    };
    const { text, said } = await readDrawn([at(72, 700, "Notice:") + at(120, 700, "30") + at(165, 700, "days")], {
      finish,
    });
    expect([text, said]).toEqual(["Notice: 60 days\n\nComment: Agreed", expect.stringContaining("Struck-out")]);
  });

  test("what is typed over a blank is read without the blank", async () => {
    expect(await textOf(at(72, 700, "Pay ______ now") + at(102, 701, "1200"))).toBe("Pay 1200 now");
  });

  test("a printed form has its ticks, and its amounts beside their labels", async () => {
    const boxes = "72 699 10 10 re S 72 679 10 10 re S 74 684 m 76 681 l 80 687 l S\n";
    expect(await textOf(boxes + at(88, 700, "Yes") + at(88, 680, "No"))).toBe("☐ Yes\n\n☒ No");
    const labels = at(72, 700, "Wages") + at(72, 680, "Interest") + at(72, 660, "Rent");
    const amounts = at(200, 703.5, "520") + at(200, 683.5, "31") + at(200, 663.5, "7");
    expect(await textOf(labels + amounts)).toContain("| Interest | 31 |");
    const grid = "190 655 100 60 re 190 675 m 290 675 l 190 695 m 290 695 l 240 655 m 240 715 l S\n";
    const cents = at(250, 703.5, "10") + at(250, 683.5, "20") + at(250, 663.5, "30");
    expect(await textOf(grid + labels + amounts + cents)).toContain("| Interest | 31 | 20 |");
  });

  test("a number that was covered with a box annotation is left out", async () => {
    const finish = ({ context }, page) => {
      const box = { Type: "Annot", Subtype: "Square", Rect: [117, 695, 137, 713], IC: [1, 1, 1] };
      page.node.addAnnot(context.register(context.obj(box)));
    };
    const { text, said } = await readDrawn([at(72, 700, "Notice:") + at(120, 700, "30")], { finish });
    expect([text, said]).toEqual(["Notice:", expect.stringContaining("cannot be seen")]);
  });

  test("text under a box is left out, and text under a highlight or on a dark ground is read", async () => {
    const covered = `${at(72, 700, "secret")} 0 g 70 695 60 18 re f\n`;
    const highlighted = `${at(72, 680, "marked")} q /Faint gs 1 1 0 rg 70 675 60 18 re f Q\n`;
    const { text, said } = await readDrawn([`${covered}${highlighted} 70 655 60 18 re f 1 g ${at(72, 660, "white")}`]);
    expect([text, said]).toEqual(["marked\n\nwhite", expect.stringContaining("cannot be seen")]);
  });
});

describe("what is not read is reported", () => {
  test("a scan with a stamp, and a blank page, but not a scan with a text layer", async () => {
    const layer = `${SCAN} 3 Tr ${lines(72, 700, ...Array(20).fill("The words that were recognised on the scanned page."))}`;
    const { notes, chunks } = await readDrawn([SCAN + at(72, 300, "Received"), "", layer]);
    expect(notes).toEqual([
      expect.stringMatching(/No text on 1 of its 3 pages \(2\)/),
      expect.stringMatching(/pictures.*\(1\)/),
    ]);
    expect(chunks.map(({ page }) => page)).toEqual([1, 3]);
  });

  test("a font with no Unicode map", async () => {
    const [font, unmapped] = [cidFont("Identity-H", "Identity"), at(72, 600, "<003100320033003400350036>", 12, "F2")];
    const { text, said } = await readDrawn([at(72, 700, "Total") + unmapped], { font });
    expect([text, said]).toEqual(["Total", expect.stringContaining("no Unicode map")]);
    await expect(readDrawn([unmapped], { font })).rejects.toThrow("no Unicode map");
    expect((await readDrawn([at(72, 700, "Total") + at(72, 600, '!"#!$%', 12, "F2")])).text).toBe("Total");
  });

  test("an XFA form, and attached files", async () => {
    const xfa = ({ catalog, context }) =>
      catalog.set(PDFName.of("AcroForm"), context.obj({ Fields: [], XFA: context.register(context.stream("<xdp/>")) }));
    expect((await readDrawn([at(72, 700, "Please wait...")], { finish: xfa })).said).toContain("XFA");
    const attach = (pdf) => pdf.attach(new Uint8Array(3), "a.txt");
    expect((await readDrawn([at(72, 700, "Cover")], { finish: attach })).said).toContain("attached");
  });
});
