// Where glyphs do not map to characters one by one, as in Arabic and Indic scripts, a PDF marks them with their
// "actual text". PDF.js passes on only the tag of such a mark, so the text is moved into the tag.
import { deflateSync } from "node:zlib";
import type { Stream } from "./streams.js";

const MARK = /\/Span\s*<<\s*\/ActualText\s*(?:<([\dA-Fa-f\s]*)>|\(([ -'*-[\]-~]*)\))\s*>>\s*BDC/g;
const TAG = "ActualText-";
const OWN_ENTRIES = /\/Length\s+\d+(?:\s+\d+\s+R)?|\/Filter\s*(?:\/FlateDecode|\[\s*\/FlateDecode\s*\])/g;

/** The stream as an object with its marks rewritten, if it has any. */
export function withTextInTags({ id, dictionary, data }: Stream): Buffer | undefined {
  if (!id || !data?.includes("/ActualText")) return undefined;
  const entries = dictionary.replace(OWN_ENTRIES, "");
  if (/\/(?:Filter|DecodeParms|ObjStm)/.test(entries)) return undefined;
  const content = data.toString("latin1").replace(MARK, (_, hex?: string, literal = "") => {
    return `/${TAG}${hex?.replace(/\s/g, "") ?? Buffer.from(literal, "latin1").toString("hex")} BMC`;
  });
  const packed = deflateSync(Buffer.from(content, "latin1"), { level: 1 });
  const head = `${id} obj${entries.replace("<<", `<</Filter/FlateDecode/Length ${packed.length}`)}stream\n`;
  return Buffer.concat([Buffer.from(head, "latin1"), packed, Buffer.from("\nendstream\nendobj\n")]);
}

/** The file with these objects, by id, in place of its own. They are appended, as an editor saves its changes. */
export function withObjects(file: Buffer, objects: Map<string, Buffer>): Buffer {
  if (objects.size === 0 || file.indexOf("%PDF-") !== 0 || file.includes("/Encrypt")) return file;
  const lastAt = (key: string): string => {
    const at = file.lastIndexOf(key);
    return at < 0 ? "" : file.toString("latin1", at, at + 40);
  };
  const root = /^\/Root\s+\d+\s+\d+\s+R/.exec(lastAt("/Root"))?.[0];
  const previous = Number(/\d+/.exec(lastAt("startxref"))?.[0]);
  if (!root || !previous) return file;
  let [table, offset] = ["xref\n", file.length + 1];
  for (const [id, object] of objects) {
    const [number, generation = ""] = id.split(" ");
    table += `${number} 1\n${String(offset).padStart(10, "0")} ${generation.padStart(5, "0")} n \n`;
    offset += object.length;
  }
  const end = `${table}trailer\n<<${root}/Prev ${previous}>>\nstartxref\n${offset}\n%%EOF\n`;
  return Buffer.concat([file, Buffer.from("\n"), ...objects.values(), Buffer.from(end)]);
}

export function actualTextOf(tag: unknown): string | undefined {
  if (typeof tag !== "string" || !tag.startsWith(TAG)) return undefined;
  const bytes = Buffer.from(tag.slice(TAG.length), "hex");
  if (bytes[0] !== 0xfe || bytes.length % 2 === 1) return bytes.toString("latin1");
  return bytes.subarray(2).swap16().toString("utf16le");
}
