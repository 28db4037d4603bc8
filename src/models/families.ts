// What a model's name tells about it. LangChain's clients know only the names of their own day.

/** Without a gateway's prefix, as in "openai/gpt-5.6-luna", or a fine-tune's. */
const bare = (model: string): string => model.toLowerCase().replace(/^ft:|^.*\//g, "");

/** As major * 100 + minor, so that 5.10 comes after 5.6. */
const version = (major = "0", minor = "0"): number => Number(major) * 100 + Number(minor);

export interface GptTraits {
  /** Takes `max_completion_tokens`, and no sampling parameters while it reasons. */
  reasons: boolean;
  reasonsUnasked: boolean;
  /** Chat Completions takes no tools from it while it reasons. */
  toolsNeedResponses: boolean;
  responsesOnly: boolean;
  /** Its prompt cache matches only at a mark. */
  cacheMarks: boolean;
}

/** Undefined for a model that is not one of OpenAI's hosted ones. */
export function gptTraits(model: string): GptTraits | undefined {
  const name = bare(model);
  const [found, major, minor] = /^(?:(?:chat)?gpt-(\d)(?!\d)(?:\.(\d+))?|o\d(?:$|-))/.exec(name) ?? [];
  if (!found) return undefined;
  const number = version(major, minor);
  const reasons = !major || (number >= 500 && !name.startsWith("gpt-5-chat"));
  const responsesOnly = /-(pro|codex|deep-research)\b/.test(name);
  return {
    reasons,
    reasonsUnasked: reasons && (responsesOnly || name.includes("-chat") || number <= 500 || number >= 505),
    toolsNeedResponses: number >= 504,
    responsesOnly,
    cacheMarks: number >= 506,
  };
}

export interface ClaudeTraits {
  /** Thinks unasked, and ties each thinking block to everything that came before it in the request. */
  bindsThinking: boolean;
  takesSampling: boolean;
  takesTemperatureWithTopP: boolean;
  takesForcedTool: boolean;
  takesThinkingBudget: boolean;
  takesThinkingOff: boolean;
  /** Whether a request may end with the start of the reply. */
  takesPrefill: boolean;
}

/** A name that is not Claude's, as at a compatible server, is taken to accept everything. */
export function claudeTraits(model: string): ClaudeTraits {
  const [, line = "", major, minor] = /claude-([a-z]+)-(\d+)(?:[-.](\d{1,2})(?!\d))?/.exec(bare(model)) ?? [];
  const number = version(major, minor);
  const alwaysThinks = line === "fable" || line === "mythos";
  const bindsThinking = number >= (alwaysThinks ? 501 : 505);
  const mustThink = alwaysThinks || (bindsThinking && line !== "haiku");
  return {
    bindsThinking,
    takesSampling: number < 407,
    takesTemperatureWithTopP: number < 400,
    takesForcedTool: !(mustThink && bindsThinking),
    takesThinkingBudget: number < 407,
    takesThinkingOff: !mustThink,
    takesPrefill: number < 406,
  };
}

export const isDeepSeek = (model: string): boolean => /deepseek/i.test(model);
export const isMistral = (model: string): boolean => /(mi|mini|magi|dev|code)stral|[mp]ixtral/i.test(model);

/** For names that a client has no profile of. Each is the smallest window in its family. */
const CONTEXT_WINDOWS: [RegExp, number][] = [
  [/claude-/, 200_000],
  [/^gpt-\d.*-chat/, 128_000],
  [/^gpt-[5-9]/, 400_000],
  [/^gpt-4\.1/, 1_047_576],
  [/^(chat)?gpt-4o/, 128_000],
  [/^o[1-9]($|-)/, 128_000],
  [/^gemini-(?!.*(image|tts|live|audio))/, 1_048_576],
  [/^deepseek-(chat|reasoner|v[4-9])/, 128_000],
];

export function contextWindowOf(model: string): number | undefined {
  return CONTEXT_WINDOWS.find(([pattern]) => pattern.test(bare(model)))?.[1];
}
