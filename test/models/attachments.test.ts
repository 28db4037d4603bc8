import { HumanMessage } from "@langchain/core/messages";
import { PDFDocument } from "pdf-lib";
import { expect, test } from "vitest";
import { MESSAGE_TOKENS, TokenCounter } from "../../src/agent/request/counter.js";

const count = new TokenCounter();
const tokensOf = (block) => count.messages([new HumanMessage({ content: [block] })]) - MESSAGE_TOKENS;
const file = (mimeType: string, bytes) => ({ type: "file", mimeType, data: Buffer.from(bytes).toString("base64") });

test("a text file counts as its text, in any form", () => {
  const text = "The bees are well today. ".repeat(400);
  const forms = [
    file("text/plain", text),
    { ...file("text/plain", text), type: "text-plain" },
    { type: "document", source: { type: "text", media_type: "text/plain", data: text } },
  ];
  expect(forms.map(tokensOf)).toEqual(forms.map(() => count.text(text)));
});

test.each([true, false])("a PDF counts by its pages (packed objects: %s)", async (useObjectStreams) => {
  const pdf = await PDFDocument.create();
  for (let page = 0; page < 70; page++) pdf.addPage();
  expect(tokensOf(file("application/pdf", await pdf.save({ useObjectStreams })))).toBe(70 * 1500);
});

test("a PDF whose pages cannot be seen counts by its size, and an image does not", () => {
  const bytes = `%PDF-1.7 /Type /ObjStm stream\n${"x".repeat(490_000)}`;
  expect(tokensOf(file("application/pdf", bytes))).toBe(10 * 1500);
  expect(tokensOf(file("image/png", "x".repeat(490_000)))).toBe(800);
});
