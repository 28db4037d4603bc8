import { badRequest, MnemographError } from "../../errors.js";
import { asBuffer, type ByteSource, startsWith } from "./bytes.js";
import type { Format } from "./formats.js";
import { Zip } from "./zip.js";

const COMPOUND_FILE = "\xd0\xcf\x11\xe0";
const LOCKED = "It is locked: it is encrypted with a password. Save a copy without one.";

/** By extension, and by the stream that such a compound file holds, whatever it is called. */
const UNREAD: [extensions: RegExp, stream: string | undefined, what: string, cure: string][] = [
  [/^(?:msg|oft)$/, "__substg1.0_", "an Outlook message (.msg)", "Save it as EML."],
  [/^(?:doc|dot)$/, "WordDocument", "in Word's old binary format (.doc)", "Save it as DOCX or PDF."],
  [/^(?:ppt|pps|pot)$/, "PowerPoint Document", "in PowerPoint's old binary format (.ppt)", "Save it as PPTX or PDF."],
  [/^(?:xls|xlt)$/, "Workbook", "in Excel's old binary format (.xls)", "Save it as XLSX or CSV."],
  [/^xlsb$/, undefined, "a binary Excel workbook (.xlsb)", "Save it as XLSX or CSV."],
  [/^pages$/, undefined, "an Apple Pages document", "Export it as DOCX or PDF."],
  [/^numbers$/, undefined, "an Apple Numbers spreadsheet", "Export it as XLSX or CSV."],
  [/^(?:wpd|wps)$/, undefined, "a WordPerfect or Works document", "Save it as DOCX or PDF."],
  [/^(?:pst|ost)$/, undefined, "an Outlook mailbox", "Export its messages as EML."],
  [/^(?:mobi|azw3?)$/, undefined, "a Kindle book", "Convert it to EPUB."],
  [/^(?:zip|gz|tgz|7z|rar|tar|bz2|xz)$/, undefined, "an archive, a binary file", "Unpack it first."],
  [/^(?:png|jpe?g|gif|tiff?|webp|bmp|heic)$/, undefined, "a picture, a binary file", "Its text needs an OCR reader."],
];

function refusal([, , what, cure]: (typeof UNREAD)[number]): MnemographError {
  return new MnemographError("not_supported", `It is ${what}, which is not supported. ${cure}`);
}

/** Throws for a file that is encrypted, or of a format that is known and not read. */
export function refuseUnread(extension: string, format: Format, source: ByteSource): void {
  const head = source.subarray(0, 64);
  const named = UNREAD.find(([extensions]) => extensions.test(extension));
  if (startsWith(head, COMPOUND_FILE)) {
    const file = asBuffer(source.subarray());
    // As bytes: Node's own search for a UTF-16 string can loop for ever, and does on files that Word encrypts.
    const holds = (stream?: string): boolean => stream !== undefined && file.includes(Buffer.from(stream, "utf16le"));
    if (holds("EncryptedPackage")) throw badRequest(LOCKED);
    const kind = named ?? UNREAD.find(([, stream]) => holds(stream));
    throw kind
      ? refusal(kind)
      : badRequest("It is locked with a password, or in an old binary Office format. Save it again without either.");
  }
  // A template of gettext, a graph of Graphviz and the like share their extensions with Office.
  if (named && format === "text" && !/^(?:pot|dot|msg)$/.test(extension)) throw refusal(named);
  if (startsWith(head, "PK") && asBuffer(head).includes("mimetype") && isEncryptedOpenDocument(source)) {
    throw badRequest(LOCKED);
  }
}

function isEncryptedOpenDocument(source: ByteSource): boolean {
  return new Zip(source.subarray()).text("META-INF/manifest.xml")?.includes(":encryption-data") ?? false;
}
