import { mkdirSync, readFileSync, realpathSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { constants, deflateRawSync } from "node:zlib";
import { zipSync } from "fflate";
import { PDFDocument } from "pdf-lib";
import { loadReader } from "../../src/knowledge/readers/index.js";
import { runJob } from "../../src/knowledge/worker/job.js";
import { tempDir } from "../support/temp.js";

export function folderOf(files: Record<string, string | Uint8Array>, root = realpathSync(tempDir())) {
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(root, name)), { recursive: true });
    writeFileSync(join(root, name), content);
  }
  return root;
}

/** The chunks of one file, and the notes on it. It is read as the worker reads it, but in this thread. */
export async function read(extension: string, content: string | Uint8Array, encoding?: string) {
  const job = { name: `file.${extension}`, content: Buffer.from(content), encoding, readers: [] };
  const [chunks, notes] = [[], []];
  for await (const slice of runJob({ ...job, chunking: { maxLength: 2000 } }, { load: loadReader })) {
    chunks.push(...slice.chunks);
    notes.push(...(slice.outcome?.notes ?? []));
  }
  return { chunks, notes, texts: chunks.map(({ text }) => text) };
}

/** A zip with one part of so many MiB. It is stored and then marked as deflated, so it declares only its packed size. */
export function zipBomb(name: string, mebibytes: number) {
  const block = deflateRawSync(Buffer.alloc(2 ** 20), { finishFlush: constants.Z_FULL_FLUSH });
  const packed = Buffer.concat([...Array(mebibytes).fill(block), deflateRawSync("")]);
  const zip = Buffer.from(zipSync({ [name]: packed }, { level: 0 }));
  zip.writeUInt16LE(8, zip.lastIndexOf("PK\x01\x02") + 10);
  return zip;
}

export const tableFixture = (name: string) =>
  readFileSync(new URL(`../fixtures/knowledge/tables/${name}`, import.meta.url));

/** A page without lines holds only a drawing. */
export async function pdfOf(...pages: string[][]) {
  const pdf = await PDFDocument.create();
  for (const lines of pages) {
    const page = pdf.addPage();
    page.drawRectangle({ x: 10, y: 10, width: 50, height: 50 });
    for (const [index, line] of lines.entries()) page.drawText(line, { x: 50, y: 700 - 14 * index, size: 12 });
  }
  return pdf.save();
}

/** Stands in for an embedding model: one axis for each topic. `texts` are those that it embedded as documents. */
export function topicEmbeddings() {
  const topics = [/\b(?:cat|kitten|feline)/gi, /\b(?:tax|invoice|levy)/gi, /\b(?:ship|boat|vessel)/gi];
  const embed = (text: string) => {
    const counts = topics.map((topic) => (text.match(topic)?.length ?? 0) + 0.01);
    return counts.map((count) => count / Math.hypot(...counts));
  };
  const texts: string[] = [];
  return {
    texts,
    embedQuery: async (text: string) => embed(text),
    async embedDocuments(batch: string[]) {
      texts.push(...batch);
      return batch.map(embed);
    },
  };
}
