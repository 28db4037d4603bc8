import { statedTime } from "../extraction/dates.js";
import type { StoredMessage } from "../messages/index.js";
import { MAX_FACT_LENGTH } from "./checks.js";
import { parseRemember } from "./remember.js";
import type { FactTable } from "./table.js";
import { addFact } from "./write.js";

/** The user asked for it in so many words. */
const REMEMBERED_IMPORTANCE = 0.8;

/** Stores what a user's message says outright, which needs no model. */
export async function noticeFacts(table: FactTable, { id, threadId, text: said, at }: StoredMessage): Promise<void> {
  const text = parseRemember(said);
  if (text === undefined || text.length > MAX_FACT_LENGTH) return;
  const happenedAt = statedTime(text, at);
  await addFact(table, {
    text,
    category: happenedAt === undefined ? undefined : "event",
    importance: REMEMBERED_IMPORTANCE,
    validFrom: happenedAt ?? at,
    sources: [{ threadId, messageId: id }],
  });
}
