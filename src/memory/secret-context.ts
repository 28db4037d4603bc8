import { maskSecrets } from "./secrets/index.js";

const APART = "\n\n\u2029\n\n";
const ASKS_FOR_ONE = /\b(password|passphrase|passcode|pin|api key|token)\b[^.?!\n]*[?:]\s*$/i;

/** Masks the secrets of a reply that only the messages before it show to be secrets. Those that it names itself stay. */
export function maskEchoes(reply: string, earlier: readonly string[]): string {
  const labelled = earlier.filter((text) => maskSecrets(text) !== text);
  if (labelled.length === 0) return reply;
  const masked =
    maskSecrets([...labelled, reply].join(APART))
      .split(APART)
      .at(-1) ?? reply;
  return masked === maskSecrets(reply) ? reply : masked;
}

/** Masks a one-word answer to a question for a password or key. */
export function maskAnswer(answer: string, question: string | undefined): string {
  const label = /^\S+$/.test(answer.trim()) ? ASKS_FOR_ONE.exec(question?.slice(-200) ?? "")?.[1] : undefined;
  return label ? maskSecrets(`${label}: ${answer.trim()}`).slice(label.length + 2) : answer;
}

/** A value that only its key shows to be a secret gets that key in front, so that it is masked wherever it is shown. */
export function withSecretLabel(text: string, key: string | undefined): string {
  const labelled = `${key}: ${text}`;
  return key && maskSecrets(text) === text && maskSecrets(labelled) !== labelled ? labelled : text;
}
