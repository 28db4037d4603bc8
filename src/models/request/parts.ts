import { isUint8Array } from "node:util/types";
/** A content block in any provider's or LangChain's form. */
export type Block = { type?: string } & Record<string, unknown>;

interface Common {
  /** The block as it was stored. */
  block?: Block;
  /** Appended for this turn only. */
  passing?: boolean;
}

export interface TextPart extends Common {
  kind: "text";
  text: string;
}

export interface MediaPart extends Common {
  kind: "image" | "audio" | "video" | "file";
  mimeType?: string;
  /** Base64. */
  data?: string;
  url?: string;
  fileId?: string;
  filename?: string;
}

/** Reasoning, or a block that only the provider that made it can read. */
export interface OpaquePart extends Common {
  kind: "thinking" | "native";
  block: Block;
}

export type Part = TextPart | MediaPart | OpaquePart;

const THINKING = /^(thinking|redacted_thinking|reasoning|reasoning_content)$/;
/** A message's `tool_calls` say the same. */
const CALL = /^(tool_use|tool_call|tool_call_chunk|invalid_tool_call|function_call|functionCall)$/;
const MEDIA = /image|audio|video|^(input_)?file$|^(document|media|inlineData|fileData|text-plain)$|\//;
const TEXT_FILE = /^text\/|^application\/(json|xml|yaml)$/;
/** How the base64 of each format begins. */
const SIGNATURES = { iVBOR: "image/png", "/9j/": "image/jpeg", R0lGOD: "image/gif", JVBER: "application/pdf" };

export const textPart = (text: string): TextPart => ({ kind: "text", text });
export const isText = (part: Part): part is TextPart => part.kind === "text";
export const isMedia = (part: Part): part is MediaPart => !["text", "thinking", "native"].includes(part.kind);
export const urlOf = ({ url, mimeType, data }: MediaPart): string => url ?? `data:${mimeType};base64,${data}`;
export const isWebAddress = (url: string | undefined): boolean => /^https?:\/\//i.test(url ?? "");

/** The text of some parts as one string. Text that was appended for this turn brings its own separator. */
export function joinText(parts: Part[]): string {
  const texts = parts.filter(isText);
  const apart = (text: string, at: number): boolean => /\S$/.test(texts[at - 1]?.text ?? "") && /^\S/.test(text);
  return texts.map(({ text }, at) => (apart(text, at) ? `\n\n${text}` : text)).join("");
}

export function readContent(content: unknown): Part[] {
  return [content ?? []].flat().flatMap(readBlock);
}

function readBlock(given: unknown): Part[] {
  if (typeof given !== "object" || given === null) return given == null ? [] : [textPart(String(given))];
  const block = given as Block;
  const type = String(block.type ?? "");
  if (type === "non_standard") return readBlock(block.value);
  if (THINKING.test(type)) return [{ kind: "thinking", block }];
  if (CALL.test(type) || "functionCall" in block) return [];
  const source: Block = Object(block.source);
  const text = firstString(block.text, block.refusal, source.type === "text" && source.data);
  if (text !== undefined) return [{ kind: "text", text, block }];
  return [(MEDIA.test(type) && readMedia(block, type)) || { kind: "native", block }];
}

function readMedia(block: Block, type: string): Part | undefined {
  const nested = [block.source, block[type], block.inlineData, block.fileData, block.metadata];
  const fields: Block = Object.assign({}, ...nested.filter((value) => typeof value === "object"), block);
  const bytes = isUint8Array(fields.data) ? Buffer.from(fields.data).toString("base64") : fields.data;
  const given = firstString(bytes, fields.file_data, fields.url, fields.image_url, fields.file_url, fields.fileUri);
  const fileId = firstString(fields.fileId, fields.file_id, fields.source_type === "id" && fields.id);
  if (!given && !fileId) return undefined;
  const [header = "", declared] = /^data:([^;,]*)[^,]*;base64,/.exec(given ?? "") ?? [];
  const inline = header !== "" || given === bytes || given === fields.file_data;
  const data = inline ? given?.slice(header.length) : undefined;
  const mimeType = (
    Object.entries(SIGNATURES).find(([start]) => data?.startsWith(start))?.[1] ??
    firstString(declared || undefined, fields.mimeType, fields.mime_type, fields.media_type) ??
    (type === "input_audio" ? `audio/${fields.format}` : type.includes("/") ? type : undefined) ??
    (type === "text-plain" ? "text/plain" : undefined)
  )?.toLowerCase();
  if (data && TEXT_FILE.test(mimeType ?? "")) return textPart(Buffer.from(data, "base64").toString());
  const kind = (/image|audio|video/.exec(mimeType ?? type)?.[0] ?? "file") as MediaPart["kind"];
  const filename = firstString(fields.filename, fields.name, fields.title);
  return { kind, block, mimeType, data, url: inline ? undefined : given, fileId, filename };
}

function firstString(...values: unknown[]): string | undefined {
  return values.find((value) => typeof value === "string");
}
