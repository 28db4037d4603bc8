import { readFileSync } from "node:fs";
import { zipSync } from "fflate";
import iconv from "iconv-lite";
import { describe, expect, test } from "vitest";
import { openMemory } from "../../src/index.js";
import { read } from "./support.js";

const fixture = (name: string) => readFileSync(new URL(`../fixtures/knowledge/documents/${name}`, import.meta.url));
const saved = (name: string) => read(name.split(".")[1], fixture(name));
const zip = (files: Record<string, string>) =>
  zipSync(Object.fromEntries(Object.entries(files).map(([name, text]) => [name, Buffer.from(text)])), { level: 0 });
/** All the text, with one line break between blocks. */
const lines = ({ texts }) => texts.join("\n").replaceAll("\n\n", "\n");
const html = async (source: string) => lines(await read("html", source));

/** A package whose main part refers to each other part by its name, as id and as type. */
function office(folder: string, main: string, parts: Record<string, string>, more = {}) {
  const links = (names: string[], type?: string) =>
    `<Relationships>${names.map((name) => `<Relationship Id="${name}" Type="x/${type ?? name}" Target="/${folder}/${name}.xml"/>`).join("")}</Relationships>`;
  return zip({
    "_rels/.rels": links([main], "officeDocument"),
    ...Object.fromEntries(
      Object.entries(parts).flatMap(([name, xml]) => [
        [`${folder}/${name}.xml`, xml],
        [`${folder}/_rels/${name}.xml.rels`, links(name === main ? Object.keys(parts) : (more[name] ?? []))],
      ]),
    ),
  });
}

describe("files saved by LibreOffice and Chromium", () => {
  test.each(["lease.docx", "lease.odt", "lease.rtf"])("%s reads as its pages show it", async (name) => {
    const result = await saved(name);
    expect(lines(result)).toBe(`Header: Project Kestrel
# 1. Terms
Notice is 60 days. The rent is €950[^1].
[^1]: Heating included.
At most 10^6 litres of H₂O in Zürich, Москва and 東京.
[Comment by Bo: Too much?]
(a) Keys
  iv. Door
  v. Cellar
\\# of keys: two
(b) Pets
# 2. Costs
## 2.1 Plans
| Plan | Seats | Price |
| --- | --- | --- |
| Solo | 1 | 9 euros |
| Duo | [adults \\| 2] | 9 euros |
| Guests | Guests | free |
The share is (a+1)/(b^2) of it.
Sign here.
Keep a copy.`);
    expect(result.chunks.map(({ headings }) => headings)).toEqual([[], ["1. Terms"], ["2. Costs", "2.1 Plans"]]);
    for (const part of ["struck-out", "hidden", "tracked"])
      expect(result.notes).toEqual([expect.stringContaining(part)]);
  });

  test.each(["deck.pptx", "deck.odp"])("%s is read slide by slide", async (name) => {
    const { chunks, notes } = await saved(name);
    expect(chunks).toMatchObject([
      { slide: 1, text: "# Goals\n\n1. Hire 5 people\n\n2. Sell 10^6 units\n\nSpeaker notes: Mention the geranium." },
      {
        slide: 3,
        text: "12\n\n34\n\n| Plan | Price |\n| --- | --- |\n| Solo | 9 |\n| Duo | 9 |\n\nChart: Sales\n\n|  | Units |\n| --- | --- |\n| North | 4.3 |\n| South | 7 |",
      },
    ]);
    expect(notes).toEqual(["Left out: struck-out text, 1 hidden slide."]);
  });

  test("a book's own style sheet applies, and its contents name the chapters", async () => {
    const { chunks } = await saved("lease.epub");
    expect(chunks.map(({ headings }) => headings)).toEqual([["Terms"], ["Costs"]]);
    expect(chunks[0].text).toMatch(/^# Terms\n\nNotice is 60 days\./);
  });

  test("so does the style sheet of a saved page", async () => {
    expect(lines(await saved("shop.mhtml"))).toBe("# Café\nNow $25.\n12 34\n1 Orders\n  1.1 Paying\n  1.2 Returns");
    // Confluence's export to Word is such a page.
    expect((await read("doc", fixture("shop.mhtml"))).chunks[0].headings).toEqual(["Shop", "Café"]);
  });

  test("search finds the words beside the marks, and not what was left out", async () => {
    const memory = await openMemory({ url: ":memory:" });
    const docs = memory.knowledge("docs");
    await docs.upload("lease.docx", fixture("lease.docx"));
    await docs.upload("deck.pptx", fixture("deck.pptx"));
    const sources = async (query: string) => (await docs.search(query)).map(({ source }) => source);
    for (const query of ["H2O", "950", "10^6 litres", "heating"])
      expect((await sources(query))[0]).toBe("lease.docx, 1. Terms");
    expect(await sources("geranium")).toEqual(["deck.pptx, Goals, slide 1"]);
    for (const query of ["106", "3060", "900"]) expect(await sources(query)).toEqual([]);
    await memory.close();
  });
});

describe("DOCX as Word writes it", () => {
  const run = (text: string, properties = "") => `<w:r><w:rPr>${properties}</w:rPr><w:t>${text}</w:t></w:r>`;
  const p = (content: string, properties = "") =>
    `<w:p><w:pPr>${properties}</w:pPr>${content.startsWith("<") ? content : run(content)}</w:p>`;
  const set = (name: string, value) => `<w:${name} w:val="${value}"/>`;
  const style = (id: string, content: string) => `<w:style w:styleId="${id}">${content}</w:style>`;
  const inList = (id: number, level = 0) => `<w:numPr>${set("ilvl", level)}${set("numId", id)}</w:numPr>`;
  const level = (at: number, format: string, text: string, more = "") =>
    `<w:lvl w:ilvl="${at}">${set("start", 1)}${set("numFmt", format)}${set("lvlText", text)}${more}</w:lvl>`;
  const mark = (type: string, content = "") => `<w:r><w:fldChar w:fldCharType="${type}">${content}</w:fldChar></w:r>`;
  const field = (code: string, result = "", form = "") =>
    `${mark("begin", form)}<w:r><w:instrText>${code}</w:instrText></w:r>${result && mark("separate") + run(result)}${mark("end")}`;
  const docx = (body: string, parts: Record<string, string> = {}) =>
    read(
      "docx",
      office("word", "document", {
        document: `<w:document><w:body>${body}</w:body></w:document>`,
        ...Object.fromEntries(Object.entries(parts).map(([name, xml]) => [name, `<root>${xml}</root>`])),
      }),
    );

  test("text that its colour or size hides is left out, and white text on a colour is read", async () => {
    const [white, blue] = [set("color", "FFFFFF"), '<w:shd w:val="clear" w:fill="003366"/>'];
    const body = [
      p(run("Pay ") + run("30", white) + run("60") + run("9", set("sz", 2)) + run("secret", set("highlight", "black"))),
      p(run("Banner", white), blue),
      `<w:tbl><w:tblPr>${set("tblStyle", "Dark")}</w:tblPr><w:tr><w:tc>${p(run("Head", white))}</w:tc></w:tr></w:tbl>`,
    ];
    const plain = await docx(body.join(""));
    expect([lines(plain), plain.notes]).toEqual(["Pay 60\nBanner\nHead", ["Left out: hidden text."]]);
    const cover = await docx(
      `${p(run("Title", white))}<w:p><w:r><w:drawing><wp:anchor behindDoc="1"/></w:drawing></w:r></w:p>`,
    );
    expect([lines(cover), cover.notes]).toEqual(["Title", [expect.stringContaining("white text was read")]]);
  });

  test.each([
    ["barChart", '<c:numFmt formatCode="0.0%" sourceLinked="0"/><c:showVal val="1"/>', "| 1 | 10.0% |\n| 2 | 30.0% |"],
    ["pieChart", '<c:showPercent val="1"/>', "| 1 | 0.1 (25%) |\n| 2 | 0.3 (75%) |"],
  ])("a %s has the numbers that its labels show", async (type, labels, rows) => {
    const points = [0.1, 0.3].map((value, at) => `<c:pt idx="${at}"><c:v>${value}</c:v></c:pt>`).join("");
    const series = `<c:ser><c:dLbls>${labels}</c:dLbls><c:val><c:numLit>${points}</c:numLit></c:val></c:ser>`;
    const chart = `<c:chart><c:plotArea><c:${type}>${series}</c:${type}></c:plotArea></c:chart>`;
    expect(lines(await docx(p('<w:r><w:drawing><c:chart r:id="chart"/></w:drawing></w:r>'), { chart }))).toContain(
      rows,
    );
  });

  test("lists of one definition count on, restart where told, and skip deleted items", async () => {
    const numbering = `<w:abstractNum w:abstractNumId="0">${level(0, "upperRoman", "Article %1")}
      ${level(1, "decimalZero", "%1.%2", `<w:isLgl/>${set("pStyle", "Clause")}`)}${level(2, "lowerLetter", "(%3)", set("lvlRestart", 0))}</w:abstractNum>
      <w:abstractNum w:abstractNumId="1">${set("numStyleLink", "Legal")}</w:abstractNum>
      <w:num w:numId="1">${set("abstractNumId", 0)}</w:num><w:num w:numId="2">${set("abstractNumId", 1)}</w:num>
      <w:num w:numId="3">${set("abstractNumId", 0)}<w:lvlOverride w:ilvl="0">${set("startOverride", 9)}</w:lvlOverride></w:num>`;
    const listed = `<w:pPr><w:numPr>${set("numId", 1)}</w:numPr></w:pPr>`;
    const body = [
      p("A", inList(1)),
      p("B", set("pStyle", "Clause")),
      p("C", inList(1, 2)),
      p(`<w:del>${run("gone")}</w:del>`, `${inList(1)}<w:rPr><w:del/></w:rPr>`),
      p("D", inList(2)),
      p("E", inList(1, 1)),
      p("F", inList(1, 2)),
      p("G", set("pStyle", "Clause") + inList(0)),
      p(run("struck", "<w:strike/>"), `${inList(3)}<w:rPr><w:strike/></w:rPr>`),
      p("H", inList(3)),
      p("", inList(1)),
    ];
    expect(
      lines(await docx(body.join(""), { numbering, styles: style("Clause", listed) + style("Legal", listed) })),
    ).toBe("Article I A\n  1.01 B\n    (a) C\nArticle II D\n  2.01 E\n    (b) F\nG\nArticle X H\nArticle XI");
  });

  test("styles hide, strike and make headings through their parents, and a run can undo them", async () => {
    const styles = [
      style("Old", "<w:rPr><w:strike/></w:rPr>"),
      style("Older", set("basedOn", "Old")),
      style("Secret", "<w:rPr><w:vanish/></w:rPr>"),
      style("berschrift2", set("name", "heading 2")),
      style("Mine", set("basedOn", "berschrift2")),
    ].join("");
    const body =
      p("Miete", set("pStyle", "Mine")) +
      p(run("a") + run("b", set("strike", 0)) + run("c", set("rStyle", "Old")), set("pStyle", "Older")) +
      p(run("d", set("rStyle", "Secret")) + run("e", "<w:rPrChange><w:rPr><w:strike/></w:rPr></w:rPrChange>")) +
      p(`<w:moveFrom>${run("f")}</w:moveFrom><w:ins>${run("g")}</w:ins><w:moveTo>${run("f")}</w:moveTo>`);
    expect(lines(await docx(body, { styles }))).toBe("## Miete\nbc\ne\ngf");
  });

  test("fields, forms and symbols show their values", async () => {
    const list = `<w:ffData><w:ddList>${set("result", 1)}${set("listEntry", "red")}${set("listEntry", "blue")}</w:ddList></w:ffData>`;
    const body = [
      run("See ") + field("REF _Ref1 \\r", "4.2"),
      field("FORMCHECKBOX", "", `<w:ffData><w:checkBox>${set("default", 0)}<w:checked/></w:checkBox></w:ffData>`) +
        field("FORMDROPDOWN", "", list),
      `<w:sdt><w:sdtPr>${set("alias", "Name")}</w:sdtPr><w:sdtContent>${run("Ann")}</w:sdtContent></w:sdt>`,
      `${run("5 ")}${run("m", '<w:rFonts w:ascii="Symbol"/>')}${run("g ")}<w:r><w:sym w:font="Symbol" w:char="F0B1"/><w:t>1</w:t><w:noBreakHyphen/><w:t>2</w:t></w:r>`,
      run("10") + run("3", set("position", 6)),
      run("Never closed") + mark("begin"),
      "Still here",
    ];
    expect(lines(await docx(body.map((content) => p(content)).join("")))).toBe(
      "See 4.2\n☒ blue\nAnn\n5 μg ±1-2\n10^3\nNever closed\nStill here",
    );
  });

  test("notes are numbered as their section says, and only headers that show are read", async () => {
    const cite = (kind: string, id: number) => `<w:r><w:${kind}Reference w:id="${id}"/></w:r>`;
    const section = `<w:sectPr><w:headerReference w:type="first" r:id="header1"/><w:footerReference w:type="default" r:id="footer1"/>
      <w:footnotePr>${set("numFmt", "lowerLetter")}${set("numStart", 3)}</w:footnotePr></w:sectPr>`;
    const result = await docx(p(run("$40") + cite("footnote", 7) + cite("endnote", 1)) + section, {
      footnotes: `<w:footnote w:id="7">${p(run("Net.") + cite("footnote", 7))}</w:footnote>`,
      endnotes: `<w:endnote w:id="1">${p("Ibid.")}</w:endnote>`,
      header1: p("Unused"),
      footer1: p(run("Version 7 | Page ") + field("PAGE", "2")),
    });
    expect(lines(result)).toBe("Footer: Version 7\n$40[^c][^i]\n[^c]: Net.\n[^i]: Ibid.");
  });

  test("a text box is read once, charts and diagrams are read, and the rest is noted", async () => {
    const box = `<w:txbxContent>${p("Boxed")}</w:txbxContent>`;
    const drawing = (content: string) =>
      `<w:drawing><wp:inline><wp:docPr descr="A map"/>${content}</wp:inline></w:drawing>`;
    const points = (...values) => values.map((value, at) => `<c:pt idx="${at}"><c:v>${value}</c:v></c:pt>`).join("");
    const node = (id: string) =>
      `<dgm:pt modelId="${id}"><dgm:t><a:p><a:r><a:t>${id}</a:t></a:r></a:p></dgm:t></dgm:pt>`;
    const content = `<w:r><mc:AlternateContent><mc:Choice>${drawing(box)}</mc:Choice><mc:Fallback><w:pict>${box}</w:pict></mc:Fallback></mc:AlternateContent>
      ${drawing("<pic:pic/>")}${drawing('<c:chart r:id="chart"/>')}${drawing('<cx:chart r:id="none"/>')}${drawing('<dgm:relIds r:dm="data"/>')}<w:object/></w:r>`;
    const result = await docx(p(content), {
      chart: `<c:chart><c:plotArea><c:ser><c:tx><c:v>Share</c:v></c:tx><c:cat><c:numRef><c:formatCode>mmm yyyy</c:formatCode>${points(45292)}</c:numRef></c:cat>
        <c:val><c:numRef><c:formatCode>0%</c:formatCode>${points(0.25)}</c:numRef></c:val></c:ser></c:plotArea></c:chart>`,
      data: `<dgm:pt modelId="0" type="doc"/>${node("Sales")}${node("Chief")}<dgm:cxn srcId="0" destId="Chief"/><dgm:cxn srcId="Chief" destId="Sales"/>`,
    });
    expect(lines(result)).toBe(
      "[picture: A map] [object]\nBoxed\nChart\n|  | Share |\n| --- | --- |\n| Jan 2024 | 25% |\n- Chief\n  - Sales",
    );
    expect(result.notes).toEqual(["Left out: 1 picture, 1 chart, 1 embedded object."]);
  });

  test("equations keep their structure", async () => {
    const m = (name: string, ...parts: string[]) =>
      `<m:${name}>${parts.map((part) => (part.startsWith("<") ? part : `<m:r><m:t>${part}</m:t></m:r>`)).join("")}</m:${name}>`;
    const body = [
      m("oMath", "3", m("f", m("num", "1"), m("den", "2"))),
      m("oMath", m("rad", m("deg"), m("e", m("sSup", m("e", "𝑥"), m("sup", "2")), "+1"))),
      m(
        "oMath",
        m(
          "nary",
          '<m:naryPr><m:chr m:val="∑"/></m:naryPr>',
          m("sub", "i=1"),
          m("sup", "15"),
          m("e", "2", m("d", m("e", "i"))),
        ),
      ),
    ];
    expect(lines(await docx(body.map((content) => p(content)).join("")))).toBe("3 1/2\n√(x^2+1)\n∑_(i=1)^15 2(i)");
  });

  test("cells stay in their columns past indents, controls and deleted rows", async () => {
    const cell = (text: string) => `<w:tc>${p(text)}</w:tc>`;
    const body = `<w:tbl><w:tr>${cell("A")}${cell("B")}${cell("C")}</w:tr><w:tr><w:trPr><w:del/></w:trPr>${cell("old")}</w:tr>
      <w:tr><w:trPr>${set("gridBefore", 1)}</w:trPr><w:sdt><w:sdtContent>${cell("1")}</w:sdtContent></w:sdt><w:tc>${p("12")}${p("345")}</w:tc></w:tr></w:tbl>`;
    expect(lines(await docx(body))).toBe("| A | B | C |\n| --- | --- | --- |\n|  | 1 | 12; 345 |");
  });
});

test("PPTX follows the deck's order and its master's lists, and leaves out what is off the slide", async () => {
  const shape = (texts: string[], { holder = "", hidden = 0, x = 0, list = "" } = {}) =>
    `<p:sp><p:nvSpPr><p:cNvPr hidden="${hidden}"/><p:nvPr>${holder && `<p:ph ${holder}/>`}</p:nvPr></p:nvSpPr><p:spPr><a:xfrm><a:off x="${x}" y="0"/></a:xfrm></p:spPr>
     <p:txBody><a:lstStyle>${list}</a:lstStyle>${texts.map((text) => `<a:p><a:r><a:t>${text}</a:t></a:r></a:p>`).join("")}</p:txBody></p:sp>`;
  const slide = (...shapes: string[]) => `<p:sld><p:cSld><p:spTree>${shapes.join("")}</p:spTree></p:cSld></p:sld>`;
  const footer = shape(["Acme"], { holder: 'type="ftr"' }) + shape(["7"], { holder: 'type="sldNum"' });
  const parts = {
    presentation:
      '<p:presentation><p:sldIdLst><p:sldId r:id="slide2"/><p:sldId r:id="slide1"/></p:sldIdLst><p:sldSz cx="100" cy="100"/></p:presentation>',
    slide1: slide(shape(["Last"]), shape(["Unseen"], { hidden: 1 }), shape(["Parked"], { x: 200 }), footer),
    slide2: slide(shape(["One", "", "Two"], { holder: 'idx="1"' }), footer),
    slideLayout: slide(
      shape(["Click to edit"], {
        holder: 'idx="1"',
        list: '<a:lvl1pPr><a:buAutoNum type="alphaUcParenR" startAt="3"/></a:lvl1pPr>',
      }),
      shape(["Confidential"]),
    ),
    commentAuthors: '<p:cmAuthorLst><p:cmAuthor id="0" name="Bo"/></p:cmAuthorLst>',
    comments: '<p:cmLst><p:cm authorId="0"><p:text>Sure?</p:text></p:cm></p:cmLst>',
  };
  const { chunks, notes } = await read(
    "pptx",
    office("ppt", "presentation", parts, { slide1: ["slideLayout", "comments"], slide2: ["slideLayout"] }),
  );
  expect(chunks).toMatchObject([
    { slide: 1, text: "C) One\n\nD) Two\n\nAcme\n\nConfidential" },
    { slide: 2, text: "Last\n\n[Comment by Bo: Sure?]" },
  ]);
  expect(notes).toEqual(["Left out: hidden text."]);
});

describe("HTML", () => {
  test.each([
    ['<span style="font-size:0">30</span>60', "60"],
    ['<span style="opacity:0">30</span>60<div style="max-height:0;overflow:hidden">90</div>', "60"],
    [
      '<p style="opacity:0;transition:opacity 1s">30<p style="opacity:0" data-fade>60<p style="opacity:0.5">90',
      "30\n60\n90",
    ],
    ['<div style="font-size:0"><p style="font-size:13px">60</p></div>', "60"],
    ['6<font color="white">3</font>0 <i style="color:transparent">9</i>', "6 0"],
    ['<p style="background:#000;color:rgb(0, 0, 0)">30<b style="color:#fff">60</b>', "60"],
    ['<body style="color:#fff"><video style="position:fixed"></video>60', "60"],
    ['<table><td bgcolor="#036" style="color:#fff">60</table>', "60"],
    ['<div style="position:relative"><h1 style="color:#fff">60</h1></div>', "# 60"],
    ['<p style="background:url(a.png);background-color:#fff;color:#fff">60', "60"],
    ['<link rel=stylesheet href=a.css><p class=hero><b style="color:#fff">60</b>', "60"],
    ['<img alt="E:\\My pictures\\a.jpg"><img alt="Map, from a.jpg">', "[picture: Map, from a.jpg]"],
  ])("%s shows %j", async (source, shown) => {
    expect(await html(source)).toBe(shown);
  });

  test("a page that is streamed reads as one that is held whole", async () => {
    const items = Array.from(
      { length: 1000 },
      (_, at) => `<li>Item ${at} <b>a</b><i>gone</i> ${"text ".repeat(20)}</li>`,
    );
    const rows = Array.from({ length: 3500 }, (_, at) => `<tr><td>${at}</td><td>10<sup>6</sup></td></tr>`);
    const page = `<title>Long</title><div><ol>${items.join("")}</ol><ol reversed>${items.join("")}</ol><div hidden>${items.join("")}</div>
      <p>${"word ".repeat(40_000)}</p><table>${rows.join("")}</table></div>End<style>b + i { display: none }</style>`;
    const whole = await read("html", page);
    expect(lines(whole)).toMatch(/^1\. Item 0 a text[\s\S]*\| 3499 \| 10\^6 \|\nEnd$/);
    expect(await read("html", `<!--${" ".repeat(5_000_000)}-->${page}`)).toEqual(whole);
  });

  test("keeps what a reader sees, with its structure", async () => {
    const { chunks } = await read(
      "html",
      `<title>Site</title><style>p{}</style><nav>Home</nav><script>var a = "<p>"</script><p hidden>secret</p>
       <h1>Guide</h1><p>Fish &amp; <b>chi</b>ps<p># not a heading<h2>C#<a href="#c">¶</a></h2><ol><li>One<li><p>Two</ol>
       <pre># code\n  indented</pre>
       <table><tr><th>A<th>B<tr><td rowspan=2>x|y<td>1<tr><td>2</table>`,
    );
    expect(chunks).toMatchObject([
      { headings: ["Site", "Guide"], text: "# Guide\n\nFish & chips\n\n\\# not a heading" },
      {
        headings: ["Site", "Guide", "C#"],
        text: "## C#\n\n1. One\n\n2. Two\n\n```\n# code\n  indented\n```\n\n| A | B |\n| --- | --- |\n| x\\|y | 1 |\n| x\\|y | 2 |",
      },
    ]);
  });

  test.each([
    ["$<del>30</del><ins>25</ins>, <s>not</s> now", "$25, now"],
    ["5 <span style=\"font-family:'Symbol', serif\">m</span>g", "5 μg"],
    ["<p><s>open<p>still struck</s> live", "live"],
    [
      '<style>.a{display:none} #b.a{display:inline} .c{display:none!important}</style><i class=a>1</i><i class=a id=b>2</i><i class=c style="display:inline">3</i>',
      "2",
    ],
    [
      "<style>@media print{p{display:none}} @media (min-width:48em){.m{display:none}} @media (max-width:600px){.d{display:none}} a:focus,%{display:none}</style><p class=m>phone<p class=d>desk",
      "desk",
    ],
    ['<p style="visibility:hidden">a<b style="visibility:visible">b</b><dialog>c</dialog>', "b"],
    [
      '<body style="display:none"><div role=tabpanel hidden>tab</div><details><summary>Q</summary>A</details>',
      "tab\nQ\nA",
    ],
    [
      "10<sup>-6</sup> 2<sup>n+1</sup> 2<sup>2<sup>n</sup></sup> <sup>14</sup>C 21<sup>st</sup> 5<sup>[3]</sup> 101<sub>2</sub> CO<sub>2</sub>",
      "10^-6 2^(n+1) 2^(2^n) ^(14)C 21st 5[3] 101_2 CO₂",
    ],
    [
      '1<sup>1</sup>/<sub>2</sub> $19<span style="vertical-align:super">99</span> 40<a role=doc-noteref>2</a>',
      "1 1/2 $19^99 40^2",
    ],
    [
      "<ol start=0><li>a<li value=7>b<li hidden>x<li>c</ol><ol reversed type=I><li>d<li>e</ol>",
      "0. a\n7. b\n8. c\nII. d\nI. e",
    ],
    ['<ol><li>a</li><ol style="list-style:lower-alpha"><li>b</ol><li><h2>c</h2></ol>', "1. a\n  a. b\n## 2. c"],
    [
      '<style>body{counter-reset:s} h2{counter-reset:t} h2:before{counter-increment:s;content:"\\a7 " counter(s)} h3:before{counter-increment:t;content:counter(s) "." counter(t,lower-alpha)}</style><h2>A</h2><h3>B</h3><h2>C</h2><h3>D</h3>',
      "## §1 A\n### 1.a B\n## §2 C\n### 2.a D",
    ],
    [
      '<button>Yes</button><button>No</button><span>1</span><span style="margin-left:4px">2</span><b>3</b>',
      "Yes No 1 2 3",
    ],
    [
      "<link rel=stylesheet href=a.css><span class=a>19</span><span class=b>99</span><i class=line-through>5</i>",
      "19 99",
    ],
    [
      "<input type=checkbox checked>a<input value=7><input type=password value=x><select><option>b<option selected>c</select>",
      "☒ a 7 c",
    ],
    [
      "2<math><semantics><mfrac><mn>1</mn><msqrt><mn>2</mn></msqrt></mfrac><annotation>tex</annotation></semantics></math>",
      "2 1/(√2)",
    ],
    [
      "<p>a<br>---<p>b | c<br>- | -<p>```<p>&lt;!--<h1>Order #</h1>",
      "a\n\\---\nb | c\n\\- | -\n\\```\n\\<!--\n# Order \\#",
    ],
    [
      "<table><tr><th rowspan=2>Area<th colspan=2>2024<tr><th>Q1<th>Q2<tr><td><font>N<td>1<td rowspan=0>2<tr><td>S<td>3</table>",
      "| Area | 2024: Q1 | 2024: Q2 |\n| --- | --- | --- |\n| N | 1 | 2 |\n| S | 3 | 2 |",
    ],
    ["<table><tr><td>Menu<td><h1>News</h1><table><tr><td>Text</table></table>", "Menu\n# News\nText"],
  ])("%s", async (source, text) => {
    expect(await html(source)).toBe(text);
  });

  test("a row too long for a chunk keeps its columns' names", async () => {
    expect(await html(`<table><tr><th>Text<th>Fee<tr><td>${"word ".repeat(500)}<td>7<tr><td>b<td>8</table>`)).toMatch(
      /^Text: word.*\nFee: 7\n\| Text \| Fee \|\n\| --- \| --- \|\n\| b \| 8 \|$/s,
    );
  });

  test("what is not read is noted", async () => {
    expect(
      (await read("html", "<link rel=stylesheet href=a.css><p>a<img src=a><img alt=''><iframe></iframe>")).notes,
    ).toEqual([expect.stringMatching(/style sheet.*1 picture, 1 frame/)]);
    expect((await read("html", "<title>App</title><div></div><script></script>")).notes).toEqual([
      expect.stringContaining("scripts"),
    ]);
    expect((await read("html", `${"<div>".repeat(2000)}deep`)).texts).toEqual(["deep"]);
  });
});

describe("OpenDocument", () => {
  const odf = (body: string, styles: string, masters = "") =>
    zip({
      "content.xml": `<r><office:automatic-styles>${styles}</office:automatic-styles><office:body>${body}</office:body></r>`,
      "styles.xml": `<r><office:master-styles>${masters}</office:master-styles></r>`,
    });

  test("white text is read only on a colour", async () => {
    const styles = `<style:style style:family="text" style:name="W"><style:text-properties fo:color="#ffffff"/></style:style>
      <style:style style:family="paragraph" style:name="B"><style:paragraph-properties fo:background-color="#003366"/></style:style>`;
    const white = (text: string) => `<text:span text:style-name="W">${text}</text:span>`;
    const body = `<office:text><text:p>${white("30")}60</text:p><text:p text:style-name="B">${white("Banner")}</text:p></office:text>`;
    const result = await read("odt", odf(body, styles));
    expect([lines(result), result.notes]).toEqual(["60\nBanner", ["Left out: hidden text."]]);
  });

  test("a master's text and a footer are read on the first slide that shows them", async () => {
    const box = (text: string, more = "") =>
      `<draw:frame ${more}><draw:text-box><text:p>${text}</text:p></draw:text-box></draw:frame>`;
    const page = (text: string) =>
      `<draw:page draw:master-page-name="M" presentation:use-footer-name="f">${box(text)}</draw:page>`;
    const body = `<office:presentation><presentation:footer-decl presentation:name="f">Acme</presentation:footer-decl>${page("One")}${page("Two")}</office:presentation>`;
    const master = `<style:master-page style:name="M">${box("Click to edit", 'presentation:class="title"')}${box("Prices in thousands")}</style:master-page>`;
    expect((await read("odp", odf(body, "", master))).texts).toEqual(["One\n\nAcme\n\nPrices in thousands", "Two"]);
  });
});

describe("RTF", () => {
  test("text that its colour or size hides is left out", async () => {
    const colours = String.raw`{\colortbl;\red255\green255\blue255;\red0\green0\blue128;}`;
    const result = await read("rtf", String.raw`{\rtf1${colours}{\cf1 30}60{\fs2 9}\par\pard\cbpat2\cf1 Banner\par}`);
    expect([lines(result), result.notes]).toEqual(["60\nBanner", ["Left out: hidden text."]]);
  });

  const rtf = (body: string) =>
    read(
      "rtf",
      `{\\rtf1\\ansi\\ansicpg1251{\\fonttbl{\\f0 Arial;}{\\f1\\fcharset128 MS Gothic;}{\\f2\\fcharset2 Symbol;}}${body}}`,
    );

  test.each([
    [String.raw`\'cc\'e8\'f0 {\f1 \'93\'8c\'8b\'9e\'95\\} 5{\f2 m}g`, "Мир 東京表 5μg"],
    [String.raw`\u8364?5 {\uc2\u26481\'93\'8cx} \u-10179?\u-8704? {\uc0\u233 t}\{`, "€5 東x 😀 ét{"],
    [String.raw`a{\*\unknown b}{\pict\bin2 }}}c\v d\v0 e\strike f\plain g`, "a ceg"],
    [
      String.raw`{\field{\*\fldinst HYPERLINK "x"}{\fldrslt link}}{\field{\*\fldinst FORMCHECKBOX{\*\formfield{\fftype1\ffres1}}}{\fldrslt}}`,
      "link ☒",
    ],
    [
      String.raw`\trowd\cellx200\cellx300\intbl A\cell B\cell\row\trowd\cellx100\cellx200\cellx300 1\cell 2\cell 3\cell\row\pard end`,
      "| A | A | B |\n| --- | --- | --- |\n| 1 | 2 | 3 |\nend",
    ],
  ])("%s", async (body, text) => {
    expect(lines(await rtf(body))).toBe(text);
  });

  test("a list without stored numbers is noted", async () => {
    expect((await rtf("\\ls1 a\\par")).notes).toEqual([expect.stringContaining("list numbers")]);
  });

  test("a file that was cut off is refused", async () => {
    await expect(rtf("{a")).rejects.toThrow("cut off");
  });
});

describe("EPUB", () => {
  const book = (encrypted: string) =>
    zip({
      "META-INF/container.xml": '<container><rootfile full-path="b/book.opf"/></container>',
      "META-INF/rights.xml": "<rights/>",
      "META-INF/encryption.xml": `<encryption><enc:CipherReference URI="${encrypted}"/></encryption>`,
      "b/book.opf": `<package><dc:title>Tides</dc:title><item id="a" href="a.xhtml"/><item id="z" href="z%20z.xhtml"/>
        <spine><itemref idref="z"/><itemref idref="a"/></spine></package>`,
      "b/a.xhtml": '<html><title/><p>In 19<span epub:type="pagebreak">7</span>84.</p></html>',
      "b/z z.xhtml": "<h1>First</h1>",
    });

  test("is read in the order of its spine, though its fonts are scrambled", async () => {
    expect((await read("epub", book("b/font.otf"))).chunks).toMatchObject([
      { headings: ["Tides", "First"], text: "# First\n\nIn 1984." },
    ]);
  });

  test("DRM is refused by name", async () => {
    await expect(read("epub", book("b/a.xhtml"))).rejects.toThrow("Adobe DRM");
  });
});

describe("e-mail", () => {
  const head = "From: Ann <ann@example.com>\nDate: Tue, 2 Jan 2024 23:30:00 -0800\nSubject: =?utf-8?q?Z=C3=BCrich?=\n";
  const multipart = (kind: string, ...parts: string[]) =>
    `Content-Type: multipart/${kind}; boundary=${kind}\n\n${parts.map((part) => `--${kind}\n${part}\n`).join("")}--${kind}--\n`;
  const file = (name: string, bytes: Buffer) =>
    `Content-Type: application/octet-stream\nContent-Disposition: attachment; filename=${name}\nContent-Transfer-Encoding: base64\n\n${bytes.toString("base64")}`;

  test("the HTML form is read, and so is each attachment", async () => {
    const body = multipart(
      "alternative",
      "Content-Type: text/plain\n\n3060 days",
      "Content-Type: text/html\n\n<s>30</s>60 days",
    );
    const forwarded = "Content-Type: message/rfc822\n\nFrom: bo@example.com\nSubject: Old\n\n# Not a heading";
    const { chunks, notes } = await read(
      "eml",
      head +
        multipart(
          "mixed",
          body,
          file("deck.pptx", fixture("deck.pptx")),
          file("a.bin", Buffer.alloc(99, 1)),
          forwarded,
        ),
    );
    expect(chunks).toMatchObject([
      {
        headings: ["Zürich"],
        text: "From: Ann <ann@example.com>\nDate: Tue, 2 Jan 2024 23:30:00 -0800\nSubject: Zürich\nAttachments: deck.pptx, a.bin, attachment-3.eml\n\n60 days",
      },
      { attachment: "deck.pptx", slide: 1 },
      { attachment: "deck.pptx", slide: 3 },
      { attachment: "attachment-3.eml", headings: ["Old"] },
    ]);
    expect(notes).toContainEqual(expect.stringMatching(/a\.bin.*left out/));
  });

  test("a mailbox is read message by message, past one that is encrypted", async () => {
    const messages = [
      "Content-Type: application/pkcs7-mime\n\nMIAG",
      "Content-Type: text/plain; charset=iso-8859-1\n\n>From the café\n\nFrom here on",
    ].map((rest) => `From ann@example.com Tue Jan  2 23:30:00 2024\n${head}${rest}\n\n`);
    const { chunks, notes } = await read("mbox", iconv.encode(messages.join(""), "latin1"));
    expect(chunks).toMatchObject([
      { headings: ["Zürich (message 2)"], text: expect.stringMatching(/\nFrom the café\n\nFrom here on$/) },
    ]);
    expect(notes).toEqual([expect.stringMatching(/Message 1 .*encrypted/)]);
  });
});

describe("JSON and XML", () => {
  test("values keep their paths, and arrays of objects become rows", async () => {
    const text = '{"shop":{"name":"Acme","tags":["a","b"]},"items":[{"id":12345678901234567890},{"size":{"x":0}}]}';
    expect((await read("json", text)).chunks).toMatchObject([
      { text: "shop.name: Acme\nshop.tags: a, b", row: undefined },
      { text: "id: 12345678901234567890", headings: ["items"], row: 1 },
      { text: "size.x: 0", row: 2 },
    ]);
  });

  test("numbers and the order of keys stay as typed", async () => {
    expect((await read("json", '{"2": 1.10, "1": 0.0000001, "s": "\\u00e9\\"", "l": ["1,5", "2"]}')).texts).toEqual([
      '2: 1.10\n1: 0.0000001\ns: é"\nl: 1,5; 2',
    ]);
  });

  test("comments, trailing commas, NaN, jq's output and the other form's name are accepted", async () => {
    expect((await read("json", '// note\n{"url":"a//b,]", /* x */ "n":NaN,}')).texts).toEqual(["url: a//b,]\nn: NaN"]);
    for (const [extension, text] of [
      ["json", '{"a":1}\n{"a":2}'],
      ["json", '{\n"a":1\n}\n{\n"a":2\n}'],
      ["jsonl", '[\n{"a":1},\n{"a":2}\n]'],
    ]) {
      expect((await read(extension, text)).texts).toEqual(["a: 1", "a: 2"]);
    }
  });

  test("a bad line is kept and noted, and a bad file is refused with the place", async () => {
    const { chunks, notes } = await read("jsonl", '{"a":1}\n\n{"a":\n{"a":3}');
    expect(chunks.map(({ row }) => row)).toEqual([1, 3, 4]);
    expect(notes).toEqual([expect.stringContaining("Line 3")]);
    await expect(read("json", '{"a": [1, 2')).rejects.toThrow("cut off");
    await expect(read("json", '{\n "a": 1\n "b": 2\n}')).rejects.toThrow(/line 3, column 2\.$/);
  });

  test("XML is read as JSON is, in the encoding that it declares", async () => {
    const xml = `<?xml version="1.0" encoding="iso-8859-2"?><!DOCTYPE a [<!ENTITY co "R&amp;D">]><offices year="2024">
      <office id="1"><city>Plzeň</city><team>&co;</team><rent unit="EUR">9.50</rent></office>
      <office><note>10<sup>6</sup> or 40<ref>2</ref>, <![CDATA[a<b]]></note></office></offices>`;
    expect(await read("xml", iconv.encode(xml, "iso-8859-2"))).toMatchObject({
      notes: [],
      chunks: [
        { text: "year: 2024" },
        { text: "id: 1\ncity: Plzeň\nteam: R&D\nrent: 9.50\nrent.unit: EUR", headings: ["office"], row: 1 },
        { text: "note: 10^6 or 40 2, a<b", row: 2 },
      ],
    });
  });

  test("XML that is cut off, or uses entities from elsewhere, says so", async () => {
    expect(await read("xml", "<a><b>1</b><b>2")).toMatchObject({
      texts: ["<a><b>1</b><b>2"],
      notes: [expect.stringContaining("cut off")],
    });
    expect(await read("xml", '<!DOCTYPE a [<!ENTITY e SYSTEM "other.txt">]><a>&e;</a>')).toMatchObject({
      texts: ["a: &e;"],
      notes: [expect.stringContaining("entities")],
    });
  });
});

test("a notebook is cited by cell, under the headings above, with its outputs", async () => {
  const outputs = [
    { output_type: "stream", text: ["10%\r100%\n"] },
    { data: { "text/plain": "…", "text/html": "<table><tr><th>a<th>b<tr><td>1<td>2</table>" } },
    { data: { "image/png": "iVBOR", "text/plain": "<Figure>" } },
  ];
  const cells = [
    { cell_type: "markdown", source: ["# Study\n", "## Data"] },
    { cell_type: "code", source: "# load\nrun()", outputs },
    { cell_type: "markdown", source: "## Result\nGood." },
  ];
  const { chunks, notes } = await read("ipynb", JSON.stringify({ cells }));
  expect(chunks.slice(1)).toMatchObject([
    {
      cell: 2,
      headings: ["Study > Data"],
      text: "```\n# load\nrun()\n```\n\nOutput:\n\n```\n100%\n```\n\n| a | b |\n| --- | --- |\n| 1 | 2 |",
    },
    { cell: 3, headings: ["Study", "Result"] },
  ]);
  expect(notes).toEqual(["Left out: 1 picture."]);
});

test.each(["xml", "rtf", "ipynb", "eml", "html"])("an empty %s file has no text", async (extension) => {
  expect((await read(extension, "")).texts).toEqual([]);
});

describe("Markdown", () => {
  test.each([
    ['<p><span style="display: none">30</span>60</p>', "<p>60</p>"],
    ['<del class="old">30</del><span style="text-decoration: line-through">45</span>60', "60"],
    ["[//]: # (30)\n60", "60"],
    [
      "1. a\n   1. x\n   1. y\n\n   more\n\n1. b\n\n   ```\n   1. c\n   ```\n\n1. d",
      "1. a\n   1. x\n   2. y\n   more\n2. b\n   ```\n   1. c\n   ```\n3. d",
    ],
    ["1. a\n\nText\n\n1. b\n5. c\n\n```\nx\n```\n\n5. d", "1. a\nText\n1. b\n5. c\n```\nx\n```\n5. d"],
  ])("%j shows %j", async (text, shown) => {
    expect(lines(await read("md", text))).toBe(shown);
  });

  test("comments and struck-out text are left out, except in code", async () => {
    const result = await read(
      "md",
      "# Leave\n\n<!--\n# Old\n\n```\n-->\n~~30~~60 days, `<!-- a -->`, ~5 or ~6\n\n```\n<!-- b --> ~~c~~\n```",
    );
    expect(result.chunks.map(({ headings }) => headings)).toEqual([["Leave"]]);
    expect(lines(result)).toBe("# Leave\n\n60 days, `<!-- a -->`, ~5 or ~6\n```\n<!-- b --> ~~c~~\n```");
    expect(result.notes).toEqual(["Left out: comments in the source, struck-out text."]);
  });

  test.each([
    ['+++\n# settings\ntitle = "Leave"\n+++\n\n## Length\n\nText', ["Leave", "Length"]],
    ["---\n# settings\ntitle: Leave\n---\n\n## Length\n\nText", ["Leave", "Length"]],
    ["---\ntitle: Leave\n---\n\n# Leave\n\nText", ["Leave"]],
    ["<!-- never closed\n\n# Leave\n\nText", ["Leave"]],
  ])("%j has its true headings", async (text, headings) => {
    expect((await read("md", text)).chunks.at(-1).headings).toEqual(headings);
  });
});

test.each([0, 7, 255])("base64 of the byte %i over and over is no chunk", async (byte) => {
  const { texts } = await read("json", JSON.stringify({ blank: Buffer.alloc(3000, byte).toString("base64") }));
  expect(texts).toEqual([expect.stringMatching(/^blank.{0,3}\[encoded data\]$/)]);
});
