// Prints the same pages with Chromium and with LibreOffice, for test/knowledge/pdf.test.ts.
// It needs both programs and the Noto fonts. Usage: npx tsx scripts/make-pdf-fixtures.ts
import { execFileSync } from "node:child_process";
import { copyFileSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { launchChromium } from "../test/inspector/chromium.js";

const FIXTURES = "test/fixtures/knowledge/pdf";
const NEW_PAGE = 'style="page-break-before: always"';
const story = (name: string): string =>
  `<p align="justify">${name} begins here. ${"The harbour office keeps a record of every ship that enters, and of the goods that it carries. ".repeat(4)}${name} ends here.</p>`;
const prices = (attributes: string): string => `<table ${attributes} cellpadding="4" width="90%">
  <tr><td>Item<td align="right">Debit<td align="right">Credit
  <tr><td>Rent<td align="right">1,200<td>
  <tr><td>Refund<td><td align="right">350</table>`;

const PAGE = `<!doctype html><meta charset="utf-8"><body style="font: 11pt 'Liberation Serif'">
<p>Notice is <s>30</s> 60 days, and <u>90 days</u> for officers.</p>
<p>The limit is 10<sup>6</sup> litres of H<sub>2</sub>O from the 1<sup>st</sup> of May, at a fee of 25<sup>3</sup>.</p>
<p>The fine is 40 euros.<font color="#ffffff"> The fine is 99 euros.</font></p>
${prices('border="0"')}
<p>The rates below hold for the whole of the year, and are reviewed by the board each December.</p>
<table border="1" cellspacing="0" cellpadding="4" width="70%">
  <tr><td rowspan="2">Region<td colspan="2" align="center">Rate
  <tr><td>Day<td>Night
  <tr><td rowspan="2">North<br>coast<td>10<td>15
  <tr><td><td>17</table>
<p ${NEW_PAGE} dir="rtl">כל עובד זכאי ל-25 ימי חופשה (בתשלום) בשנה, לפי תקן ISO 9001 ועוד 12.5% תוספת.</p>
<p dir="rtl" style="font-family: 'Noto Naskh Arabic'">يحق لكل موظف 30 يوما من الإجازة (المدفوعة) خلال 2024-2025 لا أكثر من ١٢٥ ساعة.</p>
<p>The word שלום עולם means hello world.</p>
<p style="font-family: 'Noto Sans Devanagari'">कर्मचारी की छुट्टियाँ किताब में लिखी हैं</p>
<p style="font-family: 'Noto Sans CJK JP'">有給休暇は年20日です。</p>
<h2 ${NEW_PAGE}>A title that runs across both of the columns of the harbour's own newsletter</h2>
<div style="column-count: 2; column-gap: 20px"><multicol cols="2" gutter="20">${story("Alpha")}${story("Beta")}</multicol></div>
<p ${NEW_PAGE}>Lease</p><form><p>Tenant: <input name="a" value="Marisol Quennell"> Rooms: <input name="b" value="3" size="4"></p>`;

const folder = mkdtempSync(join(tmpdir(), "pdf-fixtures-"));
const browser = await launchChromium();
try {
  const page = await browser.newPage();
  await page.setContent(PAGE);
  await page.pdf({
    path: join(FIXTURES, "chromium.pdf"),
    margin: { top: "2cm", bottom: "2cm", left: "2cm", right: "2cm" },
    printBackground: true,
    displayHeaderFooter: true,
    headerTemplate: `<p style="font: 9px 'Liberation Serif'; margin: 0 2cm">Harbour handbook</p>`,
    footerTemplate: `<p style="font: 9px 'Liberation Serif'; margin: auto">Page <span class="pageNumber"></span> of <span class="totalPages"></span></p>`,
  });
  const controls = `<p><input type="checkbox" name="c" value="Yes" checked> Pets <input type="checkbox" name="d"> Smoking</p>
    <p>Term: <select name="e"><option>Monthly<option selected>Yearly</select></p>`;
  writeFileSync(join(folder, "libreoffice.html"), `${PAGE}${controls}</form>`);
  const filter = 'pdf:writer_pdf_Export:{"ExportFormFields":{"type":"boolean","value":"true"}}';
  const options = [`-env:UserInstallation=file://${folder}/profile`, "--headless", "--infilter=HTML (StarWriter)"];
  execFileSync("soffice", [...options, "--convert-to", filter, "libreoffice.html"], { cwd: folder });
  copyFileSync(join(folder, "libreoffice.pdf"), join(FIXTURES, "libreoffice.pdf"));
} finally {
  await browser.close();
  rmSync(folder, { recursive: true });
}
