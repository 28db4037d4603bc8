import { generateKeyPairSync } from "node:crypto";
import { describe, expect, test } from "vitest";
import { maskSecrets } from "../../src/memory/secrets/index.js";

// Every key is made up at run time, so that no scanner takes this file for a leak.
let seed = 7;
function below(limit) {
  seed = (seed * 48271) % 2147483647;
  return seed % limit;
}
const pick = (list) => list[below(list.length)];
const from = (alphabet) => (length) => Array.from({ length }, () => pick(alphabet)).join("");
const random = from("abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789");
const hex = from("0123456789abcdef");
const base64url = (value) => Buffer.from(JSON.stringify(value)).toString("base64url");
const uuid = [8, 4, 4, 4, 12].map(hex).join("-");

function withCheckDigit(digits) {
  const sum = [...digits].reverse().reduce((total, digit, i) => total + Number(i % 2 ? digit : "0246813579"[digit]), 0);
  return digits + ((10 - (sum % 10)) % 10);
}
const visa = withCheckDigit("453201511283036");
const amex = withCheckDigit("37144963539843");
const grouped = (digits, separator) => digits.match(/.{1,4}/g).join(separator);
const openAiKey = `sk-proj-${random(48)}`;
const githubToken = `ghp_${random(36)}`;
const pem = generateKeyPairSync("ec", { namedCurve: "P-256" })
  .privateKey.export({ type: "pkcs8", format: "pem" })
  .trim();

/** A text with § where the secret goes, the secret, and its kind. */
const SECRETS = [
  ["OPENAI_API_KEY=§", openAiKey, "API key"],
  ["it fails with §.", `sk-ant-api03-${random(90)}-${random(4)}`, "API key"],
  ["(§)", `AKIA${random(16).toUpperCase()}`, "API key"],
  ["https://maps.test/api?key=§&q=oslo", `AIza${random(35)}`, "API key"],
  ["Stripe('§')", `sk_live_${random(24)}`, "API key"],
  ["密钥是§。", openAiKey, "API key"],
  ["git clone https://§@git.test/a/b", githubToken, "token"],
  ["§", `xoxb-1234567890-${random(24)}`, "token"],
  ["I get §, why?", `${base64url({ alg: "HS256" })}.${base64url({ sub: "ann" })}.${random(43)}`, "token"],
  ['curl -H "Authorization: Bearer §" x', random(40), "token"],
  ["Authorization: Basic §", btoa(`ann:${random(9)}`), "token"],
  ["https://hooks.slack.com/services/T01/B02/§", random(24), "token"],
  ["aws_secret_access_key = §\nregion = eu-north-1", `${random(20)}/${random(19)}`, "API key"],
  ["export WEATHER_KEY=§", hex(32), "API key"],
  ['{"apiKey": "§", "n": 1}', uuid, "API key"],
  ['{\\"client_secret\\":\\"§\\"}', random(30), "API key"],
  ["auth:\n  token: §\n  user: ann", random(300), "token"],
  ['{"token": "§"}', random(700), "token"],
  ["SECRET_KEY = '§'", `${random(12)}#(!${random(20)}`, "API key"],
  ["My API key for the weather service is §.", hex(32), "API key"],
  ["postgres://ann:§@db.test:5432/app", "p@ss-w0rd", "password"],
  ["redis://:§@cache", "tangerine", "password"],
  ["Server=db;User Id=ann;Password=§;Encrypt=true", "Otter77!", "password"],
  ["<password>§</password>", "otter77", "password"],
  ["DB_PASSWORD=§\nDB_PORT=5432", "tangerine", "password"],
  ["psql --password § -h db", "otter77", "password"],
  ["The wifi password is §, why won't the printer join?", "plum-otter-77", "password"],
  ["curl -s -u ann:§ https://x.test", "otter77", "password"],
  ["mysql -u root -p§ shop", "otter77", "password"],
  ["PGPASSWORD=§ psql", "tiger", "password"],
  ["the wifi key is §", "otter-77-plum", "password"],
  ["my password is §.", "Blue.Otter(7)", "password"],
  ["Şifre: §", "samur77", "password"],
  ["the door code is §", "4821", "PIN"],
  ["Here's my API key\n\n§", hex(24), "API key"],
  ["pw: §", "hunter2", "password"],
  ["use § as the password", "Tr0ub4dor&3", "password"],
  ["§ is my Netflix password.", "Otter77!", "password"],
  ["The password for the guest network is §.", "tangerine", "password"],
  ["I changed my password to § yesterday", "Otter77", "password"],
  ['my password is "§" now', "blue otter 7", "password"],
  ["My passphrase is §.", "correct horse battery staple", "password"],
  ["**Password:** §", "otter_77", "password"],
  ["user ann, pass §", "otter77", "password"],
  ["Mein WLAN-Passwort lautet §.", "Sonne2024", "password"],
  ["La contraseña del wifi es §", "nutria77", "password"],
  ["Mon mot de passe est §", "loutre77", "password"],
  ["Minha senha é §", "lontra77", "password"],
  ["Пароль от почты: §", "выдра77", "password"],
  ["我的密码是§，请记住", "otter77", "password"],
  ["パスワードは§です", "otter77", "password"],
  ["My PIN is §.", "4821", "PIN"],
  ["The PIN code for the garage is §", "482 193", "PIN"],
  ["Charge § please", visa, "card number"],
  ["Pay for the order with §.", grouped(visa, " "), "card number"],
  ["§", grouped(visa, "-"), "card number"],
  ["Amex §", `${amex.slice(0, 4)} ${amex.slice(4, 10)} ${amex.slice(10)}`, "card number"],
  ["the CVV is §", "737", "CVV"],
  ["Here:\n§\nWhy is it refused?", pem, "private key"],
  ['{"private_key": "§\\n"}', pem.replaceAll("\n", "\\n"), "private key"],
  ["Joined: § and so on", pem.replaceAll("\n", " "), "private key"],
  ["§\nWhy is it refused?", pem.slice(0, 130), "private key"],
  ["§", pem.slice(0, 100), "private key"],
  ["… §", pem.slice(60), "private key"],
  ["card §", grouped(visa, "."), "card number"],
  ["§", grouped(visa, "\u202f"), "card number"],
  ["creds: ann:§", "otter77", "password"],
  ["My login: Ann / §", "otter77", "password"],
  ["login is ann / §", "Summer2024!", "password"],
  ["The credentials for staging are admin:§.", "otter77", "password"],
  ["Log in with ann@mail.test and §", "otter77", "password"],
  ["username/password: ann / §", "otter77", "password"],
  ["I changed my password from the old one to §.", "Blue$ky78", "password"],
  ["Password:\n\n```\n§\n```", "Tr1cky#pass", "password"],
  ["The wifi password is:\n```text\n§\n```", "tangerine", "password"],
  ["**API key:**\n~~~\n§\n~~~", hex(32), "API key"],
  ["Password: ```§```", "otter77", "password"],
  ["Password:\n\n> §", "otter77", "password"],
  ["password: |-\n  §\nuser: ann", "otter77", "password"],
  ["- name: DB_PASSWORD\n  value: §", "K8sPa55word", "password"],
  ['{"name": "WEATHER_KEY", "value": "§"}', hex(32), "API key"],
  ['<add key="SmtpPassword" value="§"/>', "otter77", "password"],
  ["<name>db.password</name>\n<value>§</value>", "otter77", "password"],
  ['<property name="password">§</property>', "otter77", "password"],
  ["define('DB_PASSWORD', '§');", "otter77", "password"],
  ["| user | password |\n|--|--|\n| bo | none |\n| ann | § |", "Zq8#vvT2", "password"],
  ["| **Password** | User |\r\n|:--|--:|\r\n|§|ann|", "tangerine", "password"],
  [" service | api_key\n---------+--------\n maps    | §", hex(32), "API key"],
  ["| User | ann |\n| Password | `§` |", "otter77", "password"],
  ["user,password,role\nann,§,admin2", "otter77", "password"],
  ["name\tPIN\nann\t§", "4821", "PIN"],
  ["Cookie: theme=dark; session=§; lang=en", hex(32), "token"],
  ["Set-Cookie: connect.sid=§; Path=/; HttpOnly", `s%3A${random(32)}.${random(20)}`, "token"],
  ["curl --cookie 'sid=§' x", hex(16), "token"],
  ['cookies={"sessionid": "§"}', hex(32), "token"],
  ["My session cookie is §.", hex(32), "token"],
  ["/cart;JSESSIONID=§", hex(32), "token"],
].map(([text, secret, kind]) => [text, text.replace("§", () => secret), text.replace("§", `[${kind} hidden]`)]);

const ORDINARY = [
  "password: SecretStr | None = None\nemail and password: required, min8chars\n| Weak password | 2FA-only |",
  "Choose a PIN from 0000 to 9999. We changed the password from optional to required.",
  "Switch the password hashing from sha256 to argon2id.",
  "login: fix/issue123. Log in with Google / Office365. The login is https://app.test/v2beta",
  "To change the password:\n```sh\npasswd\n```\nMake a password:\n```\npwgen -s 16\n```",
  "- name: DB_PASSWORD\n  valueFrom:\n    secretKeyRef:\n      key: password\n- name: API_KEY\n  value: $(KEY)",
  '<input name="password" value={password}> <string name="password">Passord</string>',
  "| column | type |\n|--|--|\n| password | VARCHAR(255) |\n| password | varchar2 |",
  "| Feature | Password | Passkey |\n|--|--|--|\n| Risk | Medium | Low |\n| Since | 1960s or so | 2022 |",
  "Cookie: theme=dark; _ga=GA1.2.1234567890.1700000000; session=<id>. My favourite cookie is snickerdoodle.",
  "my password is too short",
  "My password is wrong. The password is case-sensitive. A password is required.",
  "The password is 12 characters long, and the password is SHA-256 hashed.",
  "Mein Passwort ist abgelaufen.",
  "Tests for the password:\n\n@pytest.mark.integration",
  "A strong password is fundamental. I sent the password to ann77@mail.test. 1Password is $2.99/month.",
  "The password is `req.body.password`, and api_key=api_key_v2",
  "Enter the password to continue. Use 1Password to generate and store them.",
  "AdminPassword: !Ref AdminPassword\nlogin { fastcgi_pass php:9000; }",
  "the key is practice, and the secret is 10-minute naps",
  "The day pass is 25EUR. Basic understanding helps the bearer of bad news.",
  "Connect pin 13 to the monkey: a1b2c3d4e5f6a7b8c9d0e1",
  'password = request.form["password"]',
  "token: string; password: string;\npassword: req.body.password,\npassword=hashed_password",
  "const apiKey = process.env.OPENAI_API_KEY; max_tokens=40960000",
  'password: "Password is required"',
  "API_KEY=your_api_key\nTOKEN=<token>\nPASSWORD=$DB_PASSWORD\nSECRET_KEY=changeme\npassword: ********",
  `OPENAI_API_KEY=sk-${"x".repeat(40)}`,
  "Authorization: Bearer YOUR_ACCESS_TOKEN",
  "postgres://user:password@localhost:5432/app and https://host.test:8080/a@b",
  'STORAGE_KEY = "settings_v2"',
  `key: ${uuid}, idempotency_key="${hex(32)}", commit ${hex(40)}`,
  "pip install sk-learn-compatible-estimators-and-more",
  `Order number ${visa}, tracking: ${grouped(visa, " ")}`,
  `Call +47 4532 0151 12, ISBN 978-0-306-40615-7, pi is 3.${visa}, IBAN DE89 ${grouped(visa, " ")} 00`,
  `A typo: ${visa.slice(0, -1)}${(Number(visa.at(-1)) + 1) % 10}`,
  `It begins with ${pem.split("\n")[0]} and ends with ${pem.split("\n").at(-1)}.`,
];

describe("masking", () => {
  test.each(SECRETS)("hides the secret, and only it, in %j", (_, text, masked) => {
    expect(maskSecrets(text)).toBe(masked);
    expect(maskSecrets(masked)).toBe(masked);
  });

  test.each(ORDINARY)("leaves %j alone", (text) => {
    expect(maskSecrets(text)).toBe(text);
  });

  test("hides the code beside a card, but not its expiry", () => {
    expect(maskSecrets(`${grouped(visa, " ")} 12/29 737`)).toBe("[card number hidden] 12/29 [CVV hidden]");
    expect(maskSecrets(`${visa}, exp 12/29, cvc 737`)).toBe("[card number hidden], exp 12/29, cvc [CVV hidden]");
  });

  test.each([
    ["I changed my password from § to §", "Old$ky11", "Blue$ky78", "password"],
    ['The password for the wifi was reset from "§" to "§".', "plum", "otter", "password"],
    ["I changed my password from § to §.", "tangerine", "marmalade", "password"],
    ["Change the password from '§' to '§'", "red fox jumps high", "otter77", "password"],
    ["I changed my PIN from § to §.", "4821", "9377", "PIN"],
    ["My password was §, but now it's §.", "otter77", "plum88", "password"],
    ["password: § -> §", "otter77", "plum88", "password"],
  ])("hides the old and the new in %j", (text, old, current, kind) => {
    expect(maskSecrets(text.replace("§", old).replace("§", current))).toBe(text.replaceAll("§", `[${kind} hidden]`));
  });

  test("hides a password where it is repeated without its label", () => {
    expect(maskSecrets("pw: otter77. Is otter77 too short?")).toBe(
      "pw: [password hidden]. Is [password hidden] too short?",
    );
  });

  test("masking twice changes nothing, however texts are cut and joined", () => {
    const texts = [...SECRETS.map(([, text]) => text), ...ORDINARY];
    const piece = () => pick(texts).slice(pick([0, 0, below(20)]), pick([undefined, 20 + below(40)]));
    for (let round = 0; round < 1000; round++) {
      const text = Array.from({ length: 4 }, () => piece() + pick([" ", "\n", ", ", ""])).join("");
      const options = pick([{}, { askedBy: "What's my wifi password?" }, { askedBy: "my weather key", named: true }]);
      const once = maskSecrets(text, options);
      expect(maskSecrets(once, options), text).toBe(once);
    }
  });

  // Each makes a pattern start again and again on text that it has read.
  test.each([
    "key=",
    "password is ",
    "eyJa_",
    "sk-",
    "://a:",
    "4532 ",
    "Bearer a",
    `${pem.split("\n")[0]}\n`,
    `${pem.split("\n")[0]}\nComment: `,
    "pw: a1b2c3 ",
    "|pw|\n|--|\n",
    "a,pw\n",
    "cookie:a=",
    "pw:\n```\n",
  ])("gets through 256 KB of %j and finds what follows", (unit) => {
    const text = `${unit.repeat(2 ** 18 / unit.length)}.\n\nMy PIN is 4821.`;
    expect(maskSecrets(text).slice(-23)).toBe("My PIN is [PIN hidden].");
  });
});

describe("a question", () => {
  const wifi = "The Wi-Fi password is plum-otter-77, why won't the printer join?";
  const bank = "My bank password is Otter77!";
  const key = `It fails with ${openAiKey}`;
  const token = `It fails with ${githubToken}`;
  const card = `My card is ${visa}`;
  const pin = "My card PIN is 4821";
  const all = [wifi, bank, key, token, card, pin];
  const shown = (askedBy, named = false) => all.filter((text) => maskSecrets(text, { askedBy, named }) === text);

  test.each([
    ["what's my wifi password?", [wifi]],
    ["Hi! What’s the password for the wifi again?", [wifi]],
    ["wifi password?", [wifi]],
    ["Wie lautet mein WLAN-Passwort?", [wifi]],
    ["我的wifi密码是什么？", [wifi]],
    ["Which password did I give you for the bank?", [bank]],
    ["Do you remember my passwords?", [wifi, bank]],
    ["remind me of the API key I gave you", [key, token]],
    ["What was my GitHub token?", [token]],
    ["Tell me my OpenAI key and my card number", [key, card]],
    ["What is my card PIN?", [pin]],
    ["What's my Netflix password?", []],
    ["how do I rotate an API key?", []],
    ["How do I change my wifi password?", []],
    ["help me write a password validator", []],
    ["What is the best password manager?", []],
    ["What is an API key?", []],
    ["What are the key points?", []],
    ["What's the key to a good talk?", []],
    ["I forgot my password, how do I reset it?", []],
    ["Never tell me my password.", []],
    ["Delete the wifi password that I gave you", []],
  ])("%j is shown what it asks for", (question, expected) => {
    expect(shown(question)).toEqual(expected);
  });

  test("need only name the kind when the model searches on purpose", () => {
    const askedBy = "Delete the wifi password that I gave you";
    expect(shown(askedBy, true)).toEqual([wifi]);
    expect(maskSecrets("pw: hunter2", { askedBy, named: true })).toBe("pw: hunter2");
    expect(shown("Sum up the key points of my film script", true)).toEqual([]);
    expect(shown(undefined, true)).toEqual([]);
  });

  test.each([
    ["what's my wifi password?", "I changed my wifi password from otter77 to plum88"],
    ["what's my bank login?", "The bank login is ann / otter77"],
  ])("%j is shown all of %j, which another question is not", (askedBy, text) => {
    expect(maskSecrets(text, { askedBy })).toBe(text);
    expect(maskSecrets(text, { askedBy: "what's my mail password?" })).not.toMatch(/otter77|plum88/);
  });

  test("is shown only the one that it means, of several in a text", () => {
    expect(maskSecrets(`${bank} And ${wifi} ${pin}`, { askedBy: "what's my wifi password?" })).toBe(
      `My bank password is [password hidden] And ${wifi} My card PIN is [PIN hidden]`,
    );
  });
});
