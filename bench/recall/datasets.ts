import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";

export interface Session {
  id: string;
  at: Date;
  turns: { id: string; role: string; name?: string; content: string }[];
}

export interface Question {
  text: string;
  type: string;
  now: Date;
  /** The ids of the turns and of the sessions that hold the evidence. */
  turns: Set<string>;
  sessions: Set<string>;
  /** Where the set gives one that may stand word for word in the evidence. */
  answer?: string;
}

export interface Conversation {
  sessions: Session[];
  questions: Question[];
  /** Whether it was kept out of tuning. */
  heldOut: boolean;
}

export interface Corpus {
  documents: { id: string; text: string }[];
  queries: { text: string; relevant: Set<string> }[];
}

interface LocomoSample {
  conversation: Record<string, unknown>;
  qa: { question: string; category: number; evidence?: string[] }[];
}

interface LongMemEvalSample {
  question_id: string;
  question_type: string;
  question: string;
  question_date: string;
  answer: string | number;
  answer_session_ids: string[];
  haystack_dates: string[];
  haystack_session_ids: string[];
  haystack_sessions: { role: string; content: string; has_answer?: boolean }[][];
}

interface BeamSample {
  chat: { turns: { id: number; role: string; content: string; time_anchor?: string }[][] }[];
  probing_questions: Record<string, { question: string; source_chat_ids?: unknown }[]>;
}

const DAY_MS = 86_400_000;
const LOCOMO_TYPES = [undefined, "multi-hop", "temporal", "open-domain", "single-hop"];

/** Gzipped or not. */
export function readJson(path: string): unknown {
  const bytes = readFileSync(path);
  return JSON.parse((path.endsWith(".gz") ? gunzipSync(bytes) : bytes).toString());
}

/** Reads LoCoMo, LongMemEval or BEAM in its official format. */
export function conversationsIn(samples: object[], file: string): { name: string; conversations: Conversation[] } {
  const [first = {}] = samples;
  if ("qa" in first) return { name: "LoCoMo", conversations: (samples as LocomoSample[]).map(fromLocomo) };
  if ("probing_questions" in first) return { name: "BEAM", conversations: (samples as BeamSample[]).map(fromBeam) };
  if (!("haystack_sessions" in first)) throw new Error(`${file} is not LoCoMo, LongMemEval or BEAM.`);
  const answerable = (samples as LongMemEvalSample[]).filter((sample) => !sample.question_id.endsWith("_abs"));
  return { name: "LongMemEval", conversations: answerable.map(fromLongMemEval) };
}

function fromLocomo({ conversation, qa }: LocomoSample, number: number): Conversation {
  const ids = Object.keys(conversation).filter((key) => /^session_\d+$/.test(key));
  const sessions = ids.map((id) => {
    const [time, date] = String(conversation[`${id}_date_time`]).split(" on ");
    const turns = conversation[id] as { speaker: string; dia_id: string; text: string; blip_caption?: string }[];
    return {
      id,
      at: new Date(`${date} ${time} UTC`),
      turns: turns.map(({ speaker, dia_id, text, blip_caption }) => ({
        id: dia_id,
        role: speaker === conversation.speaker_a ? "user" : "assistant",
        name: speaker,
        content: blip_caption ? `${text} ${blip_caption}` : text,
      })),
    };
  });
  const sessionOf = new Map(sessions.flatMap(({ id, turns }) => turns.map((turn) => [turn.id, id])));
  const now = new Date(Math.max(...sessions.map(({ at }) => at.getTime())) + DAY_MS);
  const questions = qa.flatMap(({ question, category, evidence = [] }) => {
    const type = LOCOMO_TYPES[category];
    const turns = evidence.flatMap((entry) => entry.split(/[;\s]+/)).filter((id) => sessionOf.has(id));
    if (!type || turns.length === 0) return [];
    return {
      text: question,
      type,
      now,
      turns: new Set(turns),
      sessions: new Set(turns.map((id) => `${sessionOf.get(id)}`)),
    };
  });
  return { sessions, questions, heldOut: number >= 5 };
}

/** Sessions get new ids, since the original ones give the answer away. */
function fromLongMemEval(sample: LongMemEvalSample, number: number): Conversation {
  const parseDate = (text = ""): Date => new Date(`${text.replace(/\(\w+\)/, "")} UTC`);
  const sessionId = (original = ""): string => `s${sample.haystack_session_ids.indexOf(original)}`;
  const evidence = new Set<string>();
  const sessions = sample.haystack_sessions.map((turns, index) => ({
    id: sessionId(sample.haystack_session_ids[index]),
    at: parseDate(sample.haystack_dates[index]),
    turns: turns.map(({ role, content, has_answer }, position) => {
      const id = `${index}:${position}`;
      if (has_answer) evidence.add(id);
      return { id, role, content };
    }),
  }));
  const question = {
    text: sample.question,
    type: sample.question_type,
    now: parseDate(sample.question_date),
    answer: String(sample.answer),
    turns: evidence,
    sessions: new Set(sample.answer_session_ids.map((id) => sessionId(id))),
  };
  return { sessions, questions: [question], heldOut: number % 2 === 1 };
}

function fromBeam({ chat, probing_questions }: BeamSample, number: number): Conversation {
  const sessions = chat.map((batch, index) => {
    const turns = batch.turns.flat();
    return {
      id: `batch${index}`,
      at: new Date(`${turns.find((turn) => turn.time_anchor)?.time_anchor?.replaceAll("-", " ")} UTC`),
      // What follows the arrow is the generator's own bookkeeping.
      turns: turns.map(({ id, role, content }) => ({
        id: String(id),
        role,
        content: content.replace(/\s*->->.*/s, ""),
      })),
    };
  });
  const sessionOf = new Map(sessions.flatMap(({ id, turns }) => turns.map((turn) => [turn.id, id])));
  const now = new Date(Math.max(...sessions.map(({ at }) => at.getTime())) + DAY_MS);
  const questions = Object.entries(probing_questions).flatMap(([type, list]) =>
    list.flatMap(({ question, source_chat_ids }) => {
      const turns = Object.values(source_chat_ids ?? [])
        .flat(3)
        .map(String)
        .filter((id) => sessionOf.has(id));
      const threads = new Set(turns.map((id) => `${sessionOf.get(id)}`));
      return turns.length === 0 ? [] : { text: question, type, now, turns: new Set(turns), sessions: threads };
    }),
  );
  return { sessions, questions, heldOut: number % 2 === 1 };
}

/** Reads a folder in the BEIR layout. */
export function readCorpus(folder: string): Corpus {
  const lines = (name: string): string[] => readFileSync(join(folder, name), "utf8").split(/\r?\n/).filter(Boolean);
  const records = (name: string): { _id: string; title?: string; text: string }[] =>
    lines(name).map((line) => JSON.parse(line));
  const judgements = lines(existsSync(join(folder, "qrels.tsv")) ? "qrels.tsv" : "qrels/test.tsv");
  const relevant = new Map<string, Set<string>>();
  for (const [query = "", document = "", score] of judgements.map((line) => line.split("\t"))) {
    if (Number(score) > 0) relevant.set(query, (relevant.get(query) ?? new Set<string>()).add(document));
  }
  return {
    documents: records("corpus.jsonl").map(({ _id, title, text }) => ({
      id: _id,
      text: `${title ?? ""}\n${text}`.trim(),
    })),
    queries: records("queries.jsonl").flatMap(({ _id, text }) => {
      const documents = relevant.get(_id);
      return documents ? { text, relevant: documents } : [];
    }),
  };
}
