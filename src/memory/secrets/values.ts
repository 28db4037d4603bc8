import { anyOf } from "./secret.js";
import { DESCRIPTION, FOREIGN_PASSWORD, FUNCTION_WORD } from "./words.js";

const TEMPLATE = /^[<[{]|\$[{(]|\{\{|^\$[A-Za-z_]+$|^\$[A-Z][A-Z_\d]*$|^\$\d$|^%\w*%?$|^%\(|^#\{| hidden\]/;
const BLANKED = /x{5}|X{5}|\*{3}|•{3}|\.{3}|…|^[xX]+$/;
const ADDRESSED =
  /(?:^|[^a-z])(?:your|insert|replace)(?:[-_ ]|api|key|pass|secret|token|own|new|db|access|actual)|(?:example|placeholder|redacted|change[-_]?(?:me|this)|[-_]here$)/i;
const GENERIC = new RegExp(
  `^(?:${anyOf(`
    my the a some new old user admin db test testing dummy fake mock sample valid invalid wrong correct hashed plain strong
    secure super very top long random dev app api jwt access auth refresh client bearer session csrf confirm
    pass(?:word|wd|phrase)? pwd? secret key token value string v\\d`)}[-_ ]?){1,5}$|^${FOREIGN_PASSWORD}$`,
  "i",
);

/** Whether a value only shows where a secret would go: `your_api_key`, `${TOKEN}`, `****`. */
export const isStandIn = (value: string): boolean =>
  TEMPLATE.test(value) || BLANKED.test(value) || ADDRESSED.test(value) || GENERIC.test(value);

const EXPRESSION = /^[!&*@]?[A-Za-z_$][\w$]*(?:(?:\??\.|->|::)[A-Za-z_$][\w$]*)*(?:[([]|<[A-Za-z])/;
const MEMBER = /^@?[A-Za-z_$][\w$]*(?:(?:\??\.|->|::)[A-Za-z_$][A-Za-z_$]*\d?)+!?$/;
const VARIABLE =
  /^[_:@]?[A-Za-z]+(?:_[A-Za-z]+)+$|^[:@!][A-Za-z]+$|^(?:[a-z]+_)*(?:pass(?:word)?|pwd?|arg|param|val)\d$/;
const LOCATION =
  /^(?:[a-z]{2,12}:\/\/|~?\.{0,2}\/[a-z.]+(?:\/|$))|\.(?:json|pem|txt|key|env|ya?ml|[jt]sx?|py|html|png|jpg)$/;

/** Whether an unquoted value is code or a place that yields the secret. */
export const isReference = (value: string): boolean =>
  EXPRESSION.test(value) || MEMBER.test(value) || VARIABLE.test(value) || LOCATION.test(value);

const MEASURE =
  /^\d+(?:[-–]\d+)?\+?-?(?:char|digit|bit|byte|letter|word|day|hour|min|month|year|step|factor|fa\b|%)|^(?:sha|md|aes|rsa|utf|base|argon|pbkdf|wpa|oauth|u?int|n?varchar|[hr]s|ed)-?\d+(?:id|array)?(?:-[a-z]+)?$|^\d{4}-\d\d-\d\d$/i;

/** Whether a value mixes letters with digits or symbols, as no word does. */
export const isMixed = (value: string): boolean =>
  /\p{L}/u.test(value) && /\d|[!@#$%^&*+?~]./.test(value) && !/\s/.test(value) && !MEASURE.test(value);

/** Whether a value is a word, or words joined by hyphens, that does not describe a password. */
export function isArbitraryWord(value: string): boolean {
  if (!/^\p{L}[\p{L}-]{3,}$/u.test(value)) return false;
  const last = value.slice(value.lastIndexOf("-") + 1);
  return !DESCRIPTION.test(last) && !FUNCTION_WORD.test(last) && !/pass|pwd|hash/i.test(value);
}

/** Whether words make no sentence, as those of a passphrase do not. */
export const isArbitraryPhrase = (value: string): boolean =>
  !/pass|\d+ char|^\w{2,}(?:ed|ing|ly) |:$/i.test(value) && !value.split(" ").some((word) => FUNCTION_WORD.test(word));

/** Whether some stretch of a value changes between letters, capitals and digits more often than names do. */
export function isRandom(value: string): boolean {
  return value.split(/[^A-Za-z\d]/).some((part) => {
    if (part.length < 8) return false;
    const pieces = part.match(/\d+|[A-Z]?[a-z]+|[A-Z]+(?![a-z])/g)?.length ?? 0;
    return pieces >= 4 && part.length / pieces < (/\d/.test(part) ? 4.5 : 2.8);
  });
}

export const isUuid = (value: string): boolean => /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/i.test(value);
