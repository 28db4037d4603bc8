import { isUint8Array } from "node:util/types";
import { warnOnce } from "../warn-once.js";
import { isMedia, isText, type MediaPart, type OpaquePart, type Part, textPart } from "./parts.js";
import { EMPTY_MESSAGE, madeUp, type Turn } from "./turns.js";

/** The model that a request is written for. */
export interface Target {
  model: string;
  /** Whether the client is one of createModel's, which also adjusts what goes on the wire. */
  managed?: boolean;
  /** The second try after a refusal: no reasoning, and no media from earlier turns. */
  bare?: boolean;
  /** Anthropic's thinking setting. */
  thinking?: { type?: string; block_binding?: { prefix_mismatch_behavior?: unknown } | null };
  /** Cache marks that the user set outside the messages, on tools for instance. */
  marksElsewhere?: number;
  /** Whether one of those is for the request as a whole, and lasts an hour. */
  endsWithHourMark?: boolean;
}

export interface Accepts {
  media(part: MediaPart): boolean;
  opaque?(part: OpaquePart, turn: Turn): boolean;
}

const ARTICLES = { image: "An image", audio: "A recording", video: "A video", file: "A file" };

/** Keeps the parts that a provider takes, and leaves no message empty. */
export function keepAccepted(turns: Turn[], target: Target, accepts: Accepts): Turn[] {
  const keep = (part: Part, turn: Turn): Part[] => {
    if (isText(part)) return part.text.trim() ? [part] : [];
    const fromUser = turn.role === "user" || turn.role === "tool";
    if (isMedia(part)) {
      if (fromUser && (turn.open || !target.bare) && accepts.media(part)) return [part];
      if (fromUser) warnOnce(`${ARTICLES[part.kind]} that ${target.model} cannot take was replaced by a note.`);
      return [{ ...textPart(`[${ARTICLES[part.kind]} was here, which you cannot be shown.]`), passing: part.passing }];
    }
    if (!(target.bare && (part.kind === "thinking" || !turn.open)) && accepts.opaque?.(part, turn)) return [part];
    return fromUser && part.kind === "native" ? [textPart(describe(part))] : [];
  };
  return turns.flatMap((turn) => {
    const parts = joinSpace(turn.parts).flatMap((part) => keep(part, turn));
    if (turn.role === "assistant" || turn.role === "system") {
      return turn.calls.length > 0 || parts.some(({ kind }) => kind !== "thinking") ? [{ ...turn, parts }] : [];
    }
    const filler = parts.some(({ passing }) => !passing)
      ? []
      : [textPart(turn.role === "tool" ? "(no output)" : EMPTY_MESSAGE)];
    return [{ ...turn, parts: [...filler, ...parts] }];
  });
}

/** A block of white space alone is refused, yet it may be what separates its neighbours. */
function joinSpace(parts: Part[]): Part[] {
  const joined: Part[] = [];
  for (const part of parts) {
    const last = joined.at(-1);
    if (last && isText(last) && isText(part) && !part.passing && !part.text.trim()) {
      joined[joined.length - 1] = { ...last, text: last.text + part.text };
    } else joined.push(part);
  }
  return joined;
}

/** Data of an unknown shape, such as a tool's list of records, is still worth reading. Encoded bytes are not. */
function describe({ block }: OpaquePart): string {
  const isBytes = (value: unknown): boolean =>
    isUint8Array(value) || (typeof value === "string" && value.length > 1000 && !/[^\w+/=-]/.test(value));
  return JSON.stringify(block, (_, value) =>
    isBytes(value) ? "(bytes left out)" : typeof value === "bigint" ? String(value) : value,
  );
}

/** For providers whose tool results are text: a result's media follow the results, as the user's. */
export function mediaAfterResults(turns: Turn[]): Turn[] {
  let held: Part[] = [];
  return turns.flatMap((turn, at) => {
    if (turn.role !== "tool") return [turn];
    const media = turn.parts.filter(isMedia);
    const rest = turn.parts.filter((part) => !isMedia(part));
    if (media.length > 0) held.push(textPart(`[Data that the tool ${turn.calls[0]?.name} returned:]`), ...media);
    const result = { ...turn, parts: rest.length > 0 ? rest : [textPart("See the next message.")] };
    if (turns[at + 1]?.role === "tool" || held.length === 0) return [result];
    const shown: Turn = { role: "user", parts: held, calls: [], open: turn.open };
    held = [];
    return [result, shown];
  });
}

/** For providers that take instructions only at the start. */
export function systemFirst(turns: Turn[]): Turn[] {
  const start = turns.findIndex(({ role }) => role !== "system");
  const late = (turn: Turn, at: number): boolean =>
    turn.role === "system" && start >= 0 && at > start && turn.parts.every(isText);
  return turns.map((turn, at) => (late(turn, at) ? { ...turn, role: "user" } : turn));
}

/** Joins neighbours of one role, for chat templates that want the roles to alternate. */
export function joinNeighbours(turns: Turn[]): Turn[] {
  const joined: Turn[] = [];
  for (const turn of turns) {
    const last = joined.at(-1);
    if (last?.role !== turn.role || turn.role === "tool") joined.push(turn);
    else {
      const together = { ...turn, parts: [...last.parts, ...turn.parts], cache: turn.cache || last.cache };
      const twoSpeakers = turn.role === "user" && last.message?.name !== turn.message?.name;
      joined[joined.length - 1] = twoSpeakers
        ? { ...together, parts: [last, turn].flatMap(signed), message: undefined }
        : together;
    }
  }
  return joined;
}

const signed = ({ message, parts }: Turn): Part[] =>
  message?.name ? [textPart(`${message.name}: `), ...parts] : parts;

export function userFirst(turns: Turn[]): Turn[] {
  const start = turns.findIndex(({ role }) => role !== "system");
  return turns[start]?.role === "assistant"
    ? turns.toSpliced(start, 0, madeUp("user", "(The conversation begins.)"))
    : turns;
}

/** The last part of a turn that later requests will repeat, which is where its cache mark goes. */
export function lastingEnd({ parts }: Turn): Part | undefined {
  return parts.findLast((part) => !part.passing && (isText(part) || isMedia(part)));
}
