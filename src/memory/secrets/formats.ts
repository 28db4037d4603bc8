import { matchAt, type Secret, type SecretKind, textBefore } from "./secret.js";
import { isRandom, isReference, isStandIn } from "./values.js";

/** Each vendor's prefix, and the least that follows it. The secret runs on to the end of the word. */
const VENDORS: [vendor: string, kind: SecretKind, format: RegExp][] = [
  ["Anthropic Claude", "API key", /sk-ant-[\w-]{20}/],
  ["OpenRouter", "API key", /sk-or-v1-\w{32}/],
  ["OpenAI", "API key", /sk-(?:proj|svcacct|admin)-[\w-]{16}|sk-[A-Za-z\d]{20}/],
  ["", "API key", /sk-(?=[a-z_-]{0,20}[A-Z\d])[\w-]{32}/],
  ["Google Gemini", "API key", /AIza[\w-]{30}|GOCSPX-[\w-]{20}/],
  ["Google", "token", /ya29\.[\w-]{20}/],
  ["AWS Amazon", "API key", /(?:AKIA|ASIA)[A-Z\d]{16}\b/],
  ["Stripe", "API key", /[sr]k_(?:live|test)_[A-Za-z\d]{16}|whsec_[A-Za-z\d]{24}/],
  ["Groq", "API key", /gsk_[A-Za-z\d]{32}/],
  ["xAI Grok", "API key", /xai-[A-Za-z\d]{32}/],
  ["Perplexity", "API key", /pplx-[A-Za-z\d]{32}/],
  ["LangSmith LangChain", "API key", /lsv2_(?:pt|sk)_\w{32}/],
  ["Tavily", "API key", /tvly-(?:[a-z]{3,4}-)?[A-Za-z\d]{24}/],
  ["Pinecone", "API key", /pcsk_\w{32}/],
  ["NVIDIA", "API key", /nvapi-[\w-]{32}/],
  ["SendGrid", "API key", /SG\.[\w-]{20,24}\.[\w-]{32}/],
  ["Brevo", "API key", /xkeysib-[\da-f]{32}/],
  ["Mailchimp", "API key", /[\da-f]{32}-us\d/],
  ["Twilio", "API key", /SK[\da-f]{32}\b/],
  ["Linear", "API key", /lin_api_[A-Za-z\d]{32}/],
  ["Postman", "API key", /PMAK-[\da-f]{24}/],
  ["Supabase", "API key", /sbp_[\da-f]{40}|sb_secret_[\w-]{20}/],
  ["GitHub", "token", /gh[pousr]_[A-Za-z\d]{30}|github_pat_\w{30}/],
  ["GitLab", "token", /gl(?:pat|ptt|rt|dt)-[\w-]{20}/],
  ["Slack", "token", /(?:xox[abeprs]|xapp)-\d[\w-]{16}/],
  ["Hugging Face HuggingFace", "token", /hf_[A-Za-z\d]{30}/],
  ["Replicate", "token", /r8_[A-Za-z\d]{32}/],
  ["npm", "token", /npm_[A-Za-z\d]{36}/],
  ["PyPI", "token", /pypi-AgE[\w-]{40}/],
  ["Docker", "token", /dckr_pat_[\w-]{20}/],
  ["DigitalOcean", "token", /do[opr]_v1_[\da-f]{64}/],
  ["Databricks", "token", /dapi[\da-f]{32}/],
  ["Shopify", "token", /shp(?:at|ca|pa|ss)_[\da-f]{32}/],
  ["Square", "token", /sq0(?:atp|csp)-[\w-]{22}/],
  ["Notion", "token", /ntn_[A-Za-z\d]{40}|secret_[A-Za-z\d]{43}/],
  ["Airtable", "token", /pat[A-Za-z\d]{14}\.[\da-f]{64}/],
  ["Atlassian Jira", "token", /ATATT3[\w=-]{40}/],
  ["Vault", "token", /hv[sb]\.[\w-]{24}/],
  ["Grafana", "token", /glsa_\w{32}|glc_[A-Za-z\d]{32}/],
  ["Sentry", "token", /sntry[su]_\w{32}/],
  ["Telegram", "token", /(?:bot)?\d{8,10}:AA[\w-]{30}/],
  ["Discord", "token", /[MNO][A-Za-z\d]{23,25}\.[\w-]{6}\.[\w-]{27}/],
  ["JWT", "token", /eyJ[\w-]{8,2000}\.eyJ[\w-]{2}/],
  ["age", "private key", /AGE-SECRET-KEY-1[A-Z\d]{58}/],
];

const VENDOR_FORMAT = new RegExp(
  String.raw`(?<![A-Za-z\d-])(?<!_(?=eyJ))(?:${VENDORS.map(([, , format]) => `(${format.source})`).join("|")})[\w-]*`,
  "g",
);
const JWT_REST = /(?:\.[\w-]+)?/y;

function* vendorKeys(word: string): Generator<Secret> {
  for (const match of word.matchAll(VENDOR_FORMAT)) {
    const [vendor, kind] = VENDORS[match.findIndex((group, index) => index > 0 && group) - 1] ?? [];
    if (!kind || /x{8}|X{8}|EXAMPLE|[-_](?:your|YOUR)[-_]/.test(match[0])) continue;
    if (!vendor && !isRandom(match[0])) continue;
    const end = match.index + match[0].length;
    const signature = vendor === "JWT" ? matchAt(JWT_REST, word, end)?.[0] : "";
    yield { kind, vendor, start: match.index, end: end + (signature?.length ?? 0) };
  }
}

// A password that was not escaped may hold an "@", so the host begins after the last.
const URL_PASSWORD = /(:\/\/[^\s:/@"'[]{0,64}:)([^\s/"'`]{1,256})@(?=[\w[${])/g;
const URL_TOKEN =
  /(hooks\.slack\.com\/services\/\w{1,20}\/\w{1,20}\/|discord(?:app)?\.com\/api\/webhooks\/\d{1,24}\/|[?&](?:sig|X-Amz-Signature)=|:\/\/(?=\w{20,256}@))([\w%-]{20,})/g;

function* urlCredentials(word: string): Generator<Secret> {
  for (const [kind, pattern] of [
    ["password", URL_PASSWORD],
    ["token", URL_TOKEN],
  ] as const) {
    for (const { index, 1: lead = "", 2: value = "" } of word.matchAll(pattern)) {
      if (isStandIn(value.slice(0, 256)) || (kind === "token" && !isRandom(value))) continue;
      yield { kind, start: index + lead.length, end: index + lead.length + value.length };
    }
  }
}

const SHORTEST_FORMAT = 18;

/** Keys in a vendor's format and credentials in URLs. Both are long words, which prose has few of. */
export function findFormats(text: string): Secret[] {
  const found: Secret[] = [];
  let start = 0;
  while (start + SHORTEST_FORMAT <= text.length) {
    // Looking back for a space from where a long word would end skips most characters.
    let end = start + SHORTEST_FORMAT;
    let back = end - 1;
    while (back >= start && text.charCodeAt(back) > 32) back--;
    if (back >= start) {
      start = back + 1;
      continue;
    }
    while (end < text.length && text.charCodeAt(end) > 32) end++;
    const word = text.slice(start, end);
    const keys = word.search(VENDOR_FORMAT) < 0 ? [] : [...vendorKeys(word)];
    for (const secret of word.includes("://") ? [...keys, ...urlCredentials(word)] : keys) {
      found.push({ ...secret, start: start + secret.start, end: start + secret.end });
    }
    start = end + 1;
  }
  return found;
}

const CREDENTIAL = /[ \t]{1,4}([\w+/~-][\w.+/~-]{7,}={0,2})/y;

/** The credential after the scheme "Bearer" or "Basic", which ends at `position`. */
export function headerCredential(text: string, scheme: string, position: number): Secret | undefined {
  const match = matchAt(CREDENTIAL, text, position);
  if (!match?.[1]) return undefined;
  const start = position + match[0].length - match[1].length;
  let end = start + match[1].length;
  while (text[end - 1] === ".") end--;
  const value = text.slice(start, Math.min(end, start + 256));
  const real =
    scheme === "basic"
      ? /^[A-Za-z\d+/]+=*$/.test(value) && /^[ -~]{2,}:[ -~]{2,}$/.test(Buffer.from(value, "base64").toString("latin1"))
      : !isStandIn(value) &&
        (isRandom(value) ||
          (/\d/.test(value) && !isReference(value) && /authorization/i.test(textBefore(text, position, 32))));
  return real ? { kind: "token", start, end } : undefined;
}

const CURL_USER = /( (?:[^\n]|\\\n){0,200}?(?<= )(?:-u|--user) ["']?[^\s:]{1,64}:)([^\s"']{4,256})/y;
const MYSQL_PASSWORD = /( [^\n|;&]{0,200}?(?<= )-p["']?)([^\s"'`]{4,256})/y;

/** The password in `curl -u ann:…` or `mysql -p…`, where the command's name ends at `position`. */
export function commandPassword(text: string, command: string, position: number): Secret | undefined {
  const [whole, lead, value] = matchAt(command === "curl" ? CURL_USER : MYSQL_PASSWORD, text, position) ?? [];
  if (!whole || !lead || !value || isStandIn(value)) return undefined;
  return { kind: "password", start: position + lead.length, end: position + whole.length };
}
