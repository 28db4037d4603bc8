import { matchAt, type Secret, textBefore } from "./secret.js";

const FIRST_DIGITS = /[2-6]\d{3}[\d .\u00a0\u2009\u202f–-]{9}/g;
const NUMBER =
  /(?<![\w/+-]|\d\.|\b0,)(?:\d{13,19}|\d{4}([ .\u00a0\u2009\u202f–-])(?:\d{6}\1\d{4,5}|\d{4}\1\d{4}\1\d{4}))(?![\w@]|[.-]\d)/y;
/** The groups of a longer number, such as an IBAN. */
const EARLIER_GROUP = /\b(?:\d{4}|[A-Z]{2}\d\d) $/;
const LAST_GROUP = /[ .\u00a0\u2009\u202f–-]\d{3}(?!\w)/y;
const ISSUED = new RegExp(
  `^(?:${[
    /4\d{15}(?:\d{3})?/, // Visa
    /(?:5[1-5]\d\d|222[1-9]|22[3-9]\d|2[3-6]\d\d|27[01]\d|2720|220[0-4])\d{12}/, // Mastercard, Mir
    /3[47]\d{13}/, // American Express
    /3(?:0[0-5]|[689]\d)\d{11}/, // Diners Club
    /(?:6011|64[4-9]\d|6[25]\d\d|35[2-8]\d)\d{12}(?:\d{3})?/, // Discover, UnionPay, JCB
  ]
    .map((issuer) => issuer.source)
    .join("|")})$`,
);
const CALLED_CARD = /\b(?:card|visa|mastercard|amex|maestro|cc|\w*karte|tarjeta|carte|cartão)\b[^\d\n]*$/i;
const CALLED_OTHER =
  /(?:\b(?:order|tracking|invoice|isbn|imei|serial|phone|ticket|booking|reference|ref|parcel|shipment|timestamp|confirmation|transaction)|[\W_]id)(?:[\W_]{1,4}(?:number|no|id|code|is|was)){0,3}[\W_]{0,4}$/i;
const EXPIRY_AND_CODE =
  /([\s,;|/]{1,4}(?:exp[a-z]{0,7}\.?:? ?)?[01]?\d ?[/|-] ?(?:20)?\d\d[\s,;|/]{1,4}(?:code:? )?|[ ,|]{1,2}(?=\d{3}(?:$|\n|[ ,|]{1,2}\d\d\/)))(\d{3,4})(?![\w/]|[.,]\d)/iy;

function passesLuhn(digits: string): boolean {
  let sum = 0;
  for (let place = 0; place < digits.length; place++) {
    const value = Number(digits[digits.length - 1 - place]) * (place % 2 ? 2 : 1);
    sum += value > 9 ? value - 9 : value;
  }
  return sum % 10 === 0;
}

/** One number in ten passes the Luhn check, so its issuer and what it is called count too. */
function isCard(number: string, before: string): boolean {
  const digits = number.replace(/\D/g, "");
  if (!passesLuhn(digits) || CALLED_OTHER.test(before)) return false;
  return CALLED_CARD.test(before) || (ISSUED.test(digits) && !before.endsWith("#"));
}

/** Card numbers, and the security code that follows one without a label. */
export function findCards(text: string): Secret[] {
  const found: Secret[] = [];
  for (let first = matchAt(FIRST_DIGITS, text, 0); first; ) {
    const start = first.index;
    let next = start + 4;
    const number = matchAt(NUMBER, text, start)?.[0];
    const before = textBefore(text, start, 40);
    const followsCard = found.at(-1)?.end === start - 1;
    if (number && (followsCard || !/\D/.test(number) || !EARLIER_GROUP.test(before))) {
      const longer = number + (matchAt(LAST_GROUP, text, start + number.length)?.[0] ?? "");
      const card = [number, longer].find((candidate) => isCard(candidate, before));
      if (card) {
        next = start + card.length;
        found.push({ kind: "card number", start, end: next });
        const [whole, lead] = matchAt(EXPIRY_AND_CODE, text, next) ?? [];
        if (whole && lead) found.push({ kind: "CVV", start: next + lead.length, end: next + whole.length });
      }
    }
    first = matchAt(FIRST_DIGITS, text, next);
  }
  return found;
}
