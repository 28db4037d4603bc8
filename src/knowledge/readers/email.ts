import { isUtf8 } from "node:buffer";
import PostalMime, { type Address, type Attachment, type Email } from "postal-mime";
import { MnemographError } from "../../errors.js";
import { asBuffer, tidy } from "./bytes.js";
import { decodeText } from "./decode.js";
import { readPage } from "./html/page.js";
import { type Block, paragraph } from "./rich/blocks.js";
import { sectionOf } from "./rich/markdown.js";
import { Omissions } from "./rich/omissions.js";
import type { ReadContext, Section } from "./types.js";

/** For attachments that have no name. */
const EXTENSIONS = new Map(
  Object.entries({
    "message/rfc822": "eml",
    "text/html": "html",
    "text/csv": "csv",
    "text/calendar": "ics",
    "application/pdf": "pdf",
  }),
);
const SIGNATURE = /^application\/(?:x-)?(?:pkcs7|pgp)-signature$/;
const ENCRYPTED = /^(?:multipart\/encrypted|application\/(?:x-)?pkcs7-mime)/i;
/** The line before each message of a mailbox, which has a sender and a time. */
const SEPARATOR = /^From \S+ .{0,40}\d:\d\d.{0,60}\r?\n(?=[!-9;-~]+:)/m;

function namesOf(addresses: Address | Address[] | undefined): string {
  const nameOf = ({ name, address, group }: Address): string =>
    (group ? namesOf(group) : name && address ? `${name} <${address}>` : address) || name;
  return [addresses ?? []].flat().map(nameOf).join(", ");
}

function headerOf({ headers }: Email, name: string): string | undefined {
  return headers.find(({ key }) => key === name)?.value;
}

function headOf(email: Email, attachments: string[]): Block {
  const fields = {
    From: namesOf(email.from),
    To: namesOf(email.to),
    Cc: namesOf(email.cc),
    // As the sender wrote it: in UTC it may be another day.
    Date: headerOf(email, "date"),
    Subject: email.subject,
    Attachments: attachments.join(", "),
  };
  return paragraph(
    Object.entries(fields)
      .flatMap(([name, value]) => (value ? `${name}: ${value}` : []))
      .join("\n"),
  );
}

function bytesOf({ content }: Attachment): Buffer {
  return typeof content === "string" ? Buffer.from(content) : Buffer.from(new Uint8Array(content));
}

/** A message that declares no charset, or that an editor saved again in its own way, is decoded like any text file. */
async function sourceOf(file: Buffer, context: ReadContext): Promise<Buffer | string> {
  const isResaved = /^(?:\xef\xbb\xbf|\xff\xfe|\xfe\xff|.?\0|.*\r[^\r\n])/.test(file.toString("latin1", 0, 1000));
  return isResaved || (!isUtf8(file) && !/charset\s*=/i.test(file.toString("latin1")))
    ? decodeText(file, context)
    : file;
}

async function* readMessage(
  file: Buffer,
  context: ReadContext,
  omissions: Omissions,
  number?: number,
): AsyncGenerator<Section> {
  const email = await PostalMime.parse(await sourceOf(file, context), { forceRfc822Attachments: true });
  if (ENCRYPTED.test(headerOf(email, "content-type") ?? "")) {
    throw new MnemographError("not_supported", "It is encrypted or sealed with S/MIME or PGP. Save a decrypted copy.");
  }
  if (!email.from && !email.subject && !headerOf(email, "content-type")) {
    context.note("It has no mail headers, and was read as plain text.");
    yield { text: await decodeText(file, context) };
    return;
  }

  // The pictures in its text are counted with the HTML.
  const isInText = ({ mimeType, contentId }: Attachment): boolean =>
    mimeType.startsWith("image/") &&
    Boolean(contentId && email.html?.includes(`cid:${contentId.replace(/[<>]/g, "")}`));
  const attachments = email.attachments.filter((part) => !isInText(part) && !SIGNATURE.test(part.mimeType));
  const names = attachments.map(
    ({ filename, mimeType }, at) =>
      filename || [`attachment-${at + 1}`, EXTENSIONS.get(mimeType) ?? []].flat().join("."),
  );

  // Only the HTML form shows what is struck out or raised.
  const rich = email.html ? readPage(email.html, omissions).blocks : [];
  const body =
    rich.length > 0
      ? rich
      : tidy(email.text ?? "")
          .split(/\n{2,}/)
          .flatMap((text) => (text.trim() ? paragraph(text.trimEnd()) : []));
  const title = [email.subject, number && `(message ${number})`].filter(Boolean).join(" ");
  const section = sectionOf([headOf(email, names), ...body], title);
  if (section.text.includes("\ufffd"))
    context.note("Some bytes do not fit the charset that it declares, and were replaced.");
  yield section;
  for (const [at, attachment] of attachments.entries()) {
    yield* context.nested(number ? `message ${number} > ${names[at]}` : (names[at] ?? ""), bytesOf(attachment));
  }
}

/** A web page that was saved in one file with its style sheets, in the form of a message. */
export async function readSavedPage(bytes: Uint8Array, context: ReadContext): Promise<Section[]> {
  const { html = "", attachments } = await PostalMime.parse(await sourceOf(asBuffer(bytes), context));
  const sheets = attachments.filter(({ mimeType }) => mimeType === "text/css").map((part) => bytesOf(part).toString());
  const omissions = new Omissions();
  // The parts come without their addresses, so the first link stands for all the sheets.
  const { title, blocks } = readPage(html, omissions, { styleSheet: () => sheets.splice(0).join("\n") });
  omissions.report(context);
  return [sectionOf(blocks, title)];
}

/** One message, or a mailbox of many. */
export async function* readEmail(bytes: Uint8Array, context: ReadContext): AsyncGenerator<Section> {
  const file = asBuffer(bytes);
  const omissions = new Omissions();
  const messages =
    context.extension === "mbox"
      ? file
          .toString("latin1")
          .split(SEPARATOR)
          .filter((text) => /\S/.test(text))
      : undefined;
  if (!messages) yield* readMessage(file, context, omissions);
  for (const [index, message] of messages?.entries() ?? []) {
    try {
      yield* readMessage(Buffer.from(message.replace(/^>(>*From )/gm, "$1"), "latin1"), context, omissions, index + 1);
    } catch (error) {
      context.note(
        `Message ${index + 1} was left out. ${MnemographError.isInstance(error) ? error.message : "It is damaged."}`,
      );
    }
  }
  omissions.report(context);
}
