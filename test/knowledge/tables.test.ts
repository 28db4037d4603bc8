import { zipSync } from "fflate";
import iconv from "iconv-lite";
import { describe, expect, test } from "vitest";
import { tableFixture as fixture, read } from "./support.js";

describe("CSV", () => {
  const rows = ["name: Ann\nprice: 1,5\ncity: Rome", "name: Bob\nprice: 2,5\ncity: Oslo"];
  test.each([
    ["commas", 'name,price,city\nAnn,"1,5",Rome\nBob,"2,5",Oslo', [2, 3]],
    ["semicolons and decimal commas", "name;price;city\nAnn;1,5;Rome\nBob;2,5;Oslo\n", [2, 3]],
    ["tabs", "name\tprice\tcity\nAnn\t1,5\tRome\nBob\t2,5\tOslo\n", [2, 3]],
    ["Excel's sep= line", "sep=|\nname|price|city\nAnn|1,5|Rome\nBob|2,5|Oslo\n", [2, 3]],
    ["a title", "Prices, 2024\n\nname;price;city\nAnn;1,5;Rome\nBob;2,5;Oslo\n", [4, 5]],
    ["a padded title of two cells", "Prices;2024;\nname;price;city\nAnn;1,5;Rome\nBob;2,5;Oslo\n", [3, 4]],
    ["empty rows and columns", "\n;name;price;city;\n;;;;\n;Ann;1,5;Rome;\n\n;Bob;2,5;Oslo;\n", [4, 6]],
    ["spaces", 'name, price, city\nAnn, "1,5", Rome\nBob, "2,5" , Oslo', [2, 3]],
  ])("rows keep their column names with %s", async (_, text, numbers) => {
    const { texts, chunks } = await read("csv", text);
    expect(texts).toEqual(rows);
    expect(chunks.map(({ row }) => row)).toEqual(numbers);
  });

  test("a title becomes the heading", async () => {
    expect((await read("csv", "Staff,\nname,city\nAnn,Rome")).chunks[0].headings).toEqual(["Staff"]);
  });

  test("one column, ragged rows and loose quotes lose nothing", async () => {
    expect((await read("csv", "city\nRome\nOslo; or Bergen\nBern")).texts).toEqual([
      "city: Rome",
      "city: Oslo; or Bergen",
      "city: Bern",
    ]);
    expect((await read("csv", 'a,b\n1\n5" nail,2,3\n6,7')).texts).toEqual([
      "a: 1",
      'a: 5" nail\nb: 2\ncolumn 3: 3',
      "a: 6\nb: 7",
    ]);
    expect((await read("csv", "a,b\n1,2,3\n4,5,6")).texts[0]).toBe("a: 1\nb: 2\ncolumn 3: 3");
    expect((await read("csv", ",a\n0,x\n1,y")).texts[0]).toBe("column 1: 0\na: x");
    expect((await read("tsv", 'a\tb\n"open\t2\n')).texts).toEqual(['a: "open\nb: 2']);
  });
  test.each([
    [
      "no header",
      "Ann,Berlin,41\nBo,Oslo,29",
      ["column 1: Ann\ncolumn 2: Berlin\ncolumn 3: 41", "column 1: Bo\ncolumn 2: Oslo\ncolumn 3: 29"],
      /Row 1 looks like data/,
    ],
    [
      "no header and no numbers",
      "Ann Weber,Berlin\nBo Larsen,Oslo",
      ["Ann Weber: Bo Larsen\nBerlin: Oslo"],
      /Row 1 was taken for the column names/,
    ],
    [
      "years for names",
      "Land,2023,2024\nPeru,5.5,6\nChad,1,2",
      ["Land: Peru\n2023: 5.5\n2024: 6", "Land: Chad\n2023: 1\n2024: 2"],
    ],
    ["sizes for names", "Shoe,36,38,40\nTrail,5,0,2", ["Shoe: Trail\n36: 5\n38: 0\n40: 2"]],
    [
      "two details above",
      "Konto;DE12\nZeitraum;2024\n\nDatum;Text;Betrag\n01.02.2024;Miete;-1.200,50\n02.02.2024;Lohn;3.000,00",
      [
        "Konto: DE12\nZeitraum: 2024",
        "Datum: 01.02.2024\nText: Miete\nBetrag: -1.200,50",
        "Datum: 02.02.2024\nText: Lohn\nBetrag: 3.000,00",
      ],
    ],
    [
      "remarks across the columns",
      "made,by,,us\nplease,keep,,it\nName,Trade,Age,Born\nAnn,cook,41,Oslo\nBo,actor,29,Rome",
      [
        expect.stringMatching(/made.*please/s),
        "Name: Ann\nTrade: cook\nAge: 41\nBorn: Oslo",
        "Name: Bo\nTrade: actor\nAge: 29\nBorn: Rome",
      ],
    ],
    [
      "details above",
      "Account,DE12 3456\nHolder,Ann\n\nDate,Amount\n2024-03-01,12",
      ["Account: DE12 3456\nHolder: Ann", "Date: 2024-03-01\nAmount: 12"],
    ],
    [
      "details with numbers above",
      "Konto;123\nSaldo;9,50\n\nDatum;Text;Betrag\n01.03.2024;Miete;-5,00",
      ["Konto: 123\nSaldo: 9,50", "Datum: 01.03.2024\nText: Miete\nBetrag: -5,00"],
    ],
    [
      "details right above",
      "Konto,DE12\nHolder,Ann\nDate,Amount\n2024-03-01,12",
      ["Konto: DE12\nHolder: Ann", "Date: 2024-03-01\nAmount: 12"],
    ],
    [
      "no header, and a word like a name",
      "1,name\n2,x",
      ["column 1: 1\ncolumn 2: name", "column 1: 2\ncolumn 2: x"],
      /looks like data/,
    ],
    ["a number like a year", "Ann,1987\nBo,310", ["Ann: Bo\n1987: 310"], /taken for the column names/],
    [
      "a repeated header of rare words",
      "fruit,hue\nFig,Red\nfruit,hue\nKiwi,Tan",
      ["fruit: Fig\nhue: Red", "fruit: Kiwi\nhue: Tan"],
    ],
    ["names down the side", "Name,Ann\nAge,41\nCity,Oslo", ["Name: Ann", "Age: 41", "City: Oslo"]],
    ["one column of decimal commas", "Preis\n12,50\n8,7", ["Preis: 12,50", "Preis: 8,7"], /commas between digits/],
    [
      "unquoted decimal commas",
      "item,price\nHoney,12,50\nJam,3",
      ["item: Honey\nprice: 12,50", "item: Jam\nprice: 3"],
      /commas between digits/,
    ],
    ["commas that could be joined two ways", "a,b\n1,20,30", ["a: 1\nb: 20\ncolumn 3: 30"], /Row 2 has more cells/],
    [
      "two stray quotes",
      'id\ttitle\n1\t"Draft\n2\tHose\n3\tPipe 12"',
      ['id: 1\ntitle: "Draft', "id: 2\ntitle: Hose", 'id: 3\ntitle: Pipe 12"'],
      /quote in row 2/,
    ],
    [
      "a stray quote before a true one",
      'id,title\n1,"Draft\n2,"Rake, big"',
      ['id: 1\ntitle: "Draft', "id: 2\ntitle: Rake, big"],
      /quote in row 2/,
    ],
    [
      "a quote that is never closed",
      'a,b\n1,2\n"x,y\n3,4',
      ["a: 1\nb: 2", 'a: "x\nb: y', "a: 3\nb: 4"],
      /quote in row 3/,
    ],
    ["a quoted word", 'item,size\n"Big" pipe,3\nNail,2"', ['item: "Big" pipe\nsize: 3', 'item: Nail\nsize: 2"']],
    [
      "line ends in a cell",
      'name,address\nAnn,"Main St 1\nBerlin, ""DE"""\nBo,""',
      ['name: Ann\naddress: Main St 1\nBerlin, "DE"', "name: Bo"],
    ],
    ["backslashes", 'id,text,owner\n1,"Said \\"no\\", twice",Ann', ['id: 1\ntext: Said "no", twice\nowner: Ann']],
    ["a folder's name", 'path,id\n"C:\\dir\\",="007"', ["path: C:\\dir\\\nid: 007"]],
    [
      "two tables",
      "name,city\nAnn,Berlin\n\nproduct,price\nHoney,9",
      ["name: Ann\ncity: Berlin", "product: Honey\nprice: 9"],
      /Row 4 .* another table/,
    ],
    [
      "a narrow table first",
      "fruit,weight\nPear,3\n\nBirds\nbird,wings,legs\nOwl,2,2\nEmu,2,2",
      ["fruit: Pear\nweight: 3", "bird: Owl\nwings: 2\nlegs: 2", "bird: Emu\nwings: 2\nlegs: 2"],
      /another table/,
    ],
    [
      "two tables that touch",
      "name,age\nAnn,41\nBo,9\nCy,3\nproduct,price\nHoney,9",
      ["name: Ann\nage: 41", "name: Bo\nage: 9", "name: Cy\nage: 3", "product: Honey\nprice: 9"],
      /another table/,
    ],
    [
      "groups, a repeated header and a footnote",
      "name,age\nAnn,41\n\nBo,n/a\nCy,3\nname,age\nDi,5\n\nSource: a guess",
      ["name: Ann\nage: 41", "name: Bo\nage: n/a", "name: Cy\nage: 3", "name: Di\nage: 5", "Source: a guess"],
      /Row 4 follows an empty row/,
    ],
  ])("%s", async (_, text, expected, note = undefined) => {
    const { texts, notes } = await read("csv", text);
    expect(texts).toEqual(expected);
    expect(notes).toEqual(note ? [expect.stringMatching(note)] : []);
  });

  test("each piece of a long row says which row it is", async () => {
    const { chunks } = await read("csv", `product,about,warranty\nKestrel,${"It moves water. ".repeat(400)},2 years`);
    expect(chunks.length).toBeGreaterThan(3);
    for (const { text, row } of chunks)
      expect([text.slice(0, 16), text.length <= 2000, row]).toEqual(["product: Kestrel", true, 2]);
    expect(chunks.at(-1).text).toContain("warranty: 2 years");
  });

  test.each(["utf-8", "utf-16", "windows-1252"])("%s is read across the edges of its pieces", async (encoding) => {
    const cells = Array.from({ length: 700 }, (_, n) => `${n < 500 ? "e" : "é"}${"x".repeat(n % 400)}\n${n}`);
    const text = `id,text\n${cells.map((cell, n) => `${n},"${cell}"`).join("\n")}`.replaceAll("\n", "\r\n");
    const { texts } = await read("csv", iconv.encode(text, encoding));
    expect(texts).toEqual(cells.map((cell, n) => `id: ${n}\ntext: ${cell}`));
  });
});

describe("spreadsheets", () => {
  test.each(["xlsx", "ods"])("%s from LibreOffice is read as it is shown", async (extension) => {
    const { chunks, notes } = await read(extension, fixture(`shop.${extension}`));
    expect(chunks.map(({ sheet, row, text }) => [sheet, row, text.split("\n").join("|")])).toEqual([
      [
        "Orders",
        4,
        "Product: Pump|Due: 05.03.2024|Price: 1,234.50 €|Discount: 12.5%|Net: 1,080.19 €|Zip: 01067|Terms: 60 days",
      ],
      [
        "Orders",
        6,
        "Product: Filter|Due: 31.12.2024|Price: 8.00 €|Net: #DIV/0!|Zip: 99999|Terms: 10^6 cycles|[Comment on Product: Ships from Oslo]",
      ],
      ["Regions", 3, "Region: North|Shop: Bergen|Sales Spring: 5|Sales Autumn: 5"],
      ["Regions", 4, "Region: North|Shop: Tromsø|Sales Spring / Sales Autumn: 7"],
      ["Regions", 8, "Manager: Ann|Phone: 4755501234567"],
      ["Regions", undefined, "Figures are provisional"],
    ]);
    expect(chunks[0].headings).toEqual(["Spring orders"]);
    expect(notes).toEqual([
      'Sheet "Regions": Row 7 was taken for the start of another table.',
      "Left out: 1 hidden sheet, 1 hidden or filtered row, 1 hidden column.",
      "Left out: struck-out text.",
    ]);
  });

  test("its CSV has the same title, rows and formats", async () => {
    const { chunks } = await read("csv", fixture("shop.csv"));
    expect(chunks[0]).toMatchObject({
      row: 4,
      headings: ["Spring orders"],
      text: expect.stringContaining("Price: 1,234.50 €"),
    });
  });

  test("dates that count from 1904", async () => {
    expect((await read("xlsx", fixture("from-1904.xlsx"))).texts).toEqual(["Event: Launch\nDate: 05.03.2024"]);
  });

  /** As libraries write it: with a prefix, inline strings, and no references. */
  function workbook(cells: string[], settings = "") {
    const main = 'xmlns:x="http://schemas.openxmlformats.org/spreadsheetml/2006/main"';
    const formats = ["0", "14", "46", "164", "165", "166", "2", "22"].map((id) => `<x:xf numFmtId="${id}"/>`).join("");
    const names = cells.map((_, n) => `<x:c t="inlineStr"><x:is><x:t>c${n}</x:t></x:is></x:c>`).join("");
    const parts = {
      "xl/workbook.xml": `<x:workbook ${main}>${settings}<x:sheets><x:sheet name="S" r:id="a"/></x:sheets></x:workbook>`,
      "xl/_rels/workbook.xml.rels":
        '<Relationships><Relationship Id="a" Target="/xl/s.xml"/><Relationship Id="b" Type="x/styles" Target="t.xml"/></Relationships>',
      "xl/t.xml": `<x:styleSheet ${main}><x:numFmts><x:numFmt numFmtId="164" formatCode=";;;"/><x:numFmt numFmtId="165" formatCode="[$$-409]#,##0_);[Red]([$$-409]#,##0)"/><x:numFmt numFmtId="166" formatCode="0;[Red]0"/></x:numFmts><x:cellXfs>${formats}</x:cellXfs></x:styleSheet>`,
      "xl/s.xml": `<x:worksheet ${main}><x:sheetData><x:row>${names}</x:row><x:row>${cells.join("")}</x:row></x:sheetData></x:worksheet>`,
    };
    return zipSync(Object.fromEntries(Object.entries(parts).map(([name, xml]) => [name, Buffer.from(xml)])));
  }
  const cell = (attributes: string, value: unknown, formula = "") =>
    `<x:c ${attributes}>${formula}<x:v>${value}</x:v></x:c>`;

  test("built-in formats, flags and formulas with no saved result", async () => {
    const { texts, notes } = await read(
      "xlsx",
      workbook([
        ...[cell('s="1"', 45356), cell('s="1" t="d"', "2024-03-05T00:00:00"), cell('s="2"', 1.5), cell('s="3"', 7)],
        ...[cell('s="4"', -1234), cell('t="b"', 1), cell("", 0.1 + 0.2), cell("", "", "<x:f>A1</x:f>")],
        ...[cell('t="str"', "", '<x:f>""</x:f>'), cell("", 0, "<x:f>A1</x:f>")],
      ]),
    );
    expect(texts).toEqual([
      "c0: 2024-03-05\nc1: 2024-03-05\nc2: 36:00:00\nc4: ($1,234)\nc5: TRUE\nc6: 0.3\nc7: [not calculated]\nc9: 0",
    ]);
    expect(notes).toEqual([expect.stringContaining("1 formula with no saved result"), "Left out: hidden text."]);
  });

  test("a number that only its colour shows to be negative has a sign, and halves round as in Excel", async () => {
    const cells = [cell('s="5"', -5), cell('s="5"', 5), cell('s="6"', 1.005), cell('s="7"', 45000.999999)];
    expect((await read("xlsx", workbook(cells))).texts).toEqual(["c0: -5\nc1: 5\nc2: 1.01\nc3: 2023-03-16 0:00"]);
  });

  test("a 0 that waits to be calculated is no result, and a duration is no date of 1904", async () => {
    const settings = '<x:workbookPr date1904="1"/><x:calcPr fullCalcOnLoad="1"/>';
    const { texts } = await read("xlsx", workbook([cell("", 0, "<x:f>A1</x:f>"), cell('s="2"', 1.5)], settings));
    expect(texts).toEqual(["c0: [not calculated]\nc1: 36:00:00"]);
  });
});

describe("what is never a chunk", () => {
  const compound = (stream: string) =>
    Buffer.concat([fixture("from-1904.xls").subarray(0, 512), Buffer.from(stream, "utf16le")]);
  const lockedOds = zipSync({
    mimetype: Buffer.from("spreadsheet"),
    "META-INF/manifest.xml": Buffer.from("<manifest:encryption-data/>"),
  });
  test.each([
    ["xls", fixture("from-1904.xls"), /Excel's old binary format.*XLSX/],
    ["xlsx", fixture("from-1904.xls"), /Excel's old binary format/],
    ["docx", compound("WordDocument"), /Word's old binary format/],
    ["xlsx", compound("EncryptedPackage"), /encrypted with a password/],
    ["ods", lockedOds, /encrypted with a password/],
    ["xlsx", fixture("shop.xlsx").subarray(0, 3000), /damaged/],
    ["numbers", fixture("shop.ods"), /Apple Numbers/],
  ])("a %s that cannot be read is refused by name", async (extension, bytes, reason) => {
    await expect(read(extension, bytes)).rejects.toThrow(reason);
  });

  test("an export that only calls itself XLS is read", async () => {
    expect((await read("xls", "name\tage\nAnn\t41")).texts).toEqual(["name: Ann\nage: 41"]);
    expect((await read("xls", fixture("from-1904.xlsx"))).chunks).toHaveLength(1);
  });

  const encoded = fixture("shop.ods").subarray(2000, 4000).toString("base64");
  test.each([
    ["md", `Before ![hive](data:image/png;base64,${encoded}) after`],
    ["txt", `Before\n${encoded.replace(/.{76}/g, "$&\n")}\nafter`],
    ["txt", `Before "${encoded.replace(/.{64}/g, "$&\\n")}" after`],
    ["csv", `Before,picture,after\n1,${encoded},2`],
    ["json", JSON.stringify({ Before: encoded, after: 1 })],
  ])("base64 in %s is left out, with a note", async (extension, content) => {
    const { texts, notes } = await read(extension, content);
    expect(texts.join()).toMatch(/Before.{0,20}\[encoded data\].{0,6}after/s);
    expect(notes.join()).toContain("base64");
  });

  test("hashes, genes and long addresses are no base64", async () => {
    const text = [
      `${"9f86d081".repeat(8)}\n`.repeat(5),
      "GATTACA".repeat(50),
      `https://a.example${"/Docs/chapter12".repeat(20)}`,
    ].join("\n");
    expect(await read("txt", text)).toMatchObject({ texts: [text], notes: [] });
  });

  const key = `-----BEGIN PRIVATE KEY-----\n${encoded.slice(0, 640).replace(/.{64}/g, "$&\n")}-----END PRIVATE KEY-----\n`;
  test.each([
    ["pem", key],
    ["json", JSON.stringify({ type: "service_account", project_id: "shop", private_key: key })],
    ["ini", `[default]\naws_access_key_id = AKIA${"Q7".repeat(8)}\nregion = eu-west-1`],
    ["env", "# Production\nDB_HOST=db.internal\nDB_PASSWORD=k9!Lm2#xq7\nPORT=80"],
    [
      "csv",
      "name,url,username,password\nBank,https://bank.example,ann,k9!Lm2#xq7\nMail,https://mail.example,ann,Tr0ub4dor&3",
    ],
  ])("credentials in a file .%s are passed over", async (extension, content) => {
    await expect(read(extension, content)).rejects.toThrow("credentials");
  });

  test.each([
    ["md", "# Router\n\nLog in as admin.\n\nThe password is k9!Lm2#xq7, and you should change it at once."],
    ["md", "# Guests\n\nNetwork: Lobby\n\nPassword: k9!Lm2#xq7"],
    [
      "md",
      `# Keys\n\nA key file looks like this one, which is revoked.\n\n${key}\nNever send such a file by mail to anyone.`,
    ],
    ["env", "API_KEY=your_api_key\nDB_PASSWORD=\nPORT=80"],
    ["csv", "term,meaning\npassword,A secret word\ntoken,A small coin"],
  ])("a file .%s that only speaks of them is read", async (extension, content) => {
    expect((await read(extension, content)).chunks).not.toEqual([]);
  });
});
