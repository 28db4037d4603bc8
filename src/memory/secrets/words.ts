import { anyOf } from "./secret.js";

/** "Password" in the commonest languages besides English. */
export const FOREIGN_PASSWORDS =
  `passwort, kennwort, wachtwoord, contraseña, contrasena, senha, palavra-passe, mot de passe,
  hasło, haslo, heslo, lösenord, passord, adgangskode, salasana, jelszó, şifre, şifrem, şifresi, parolam, kata sandi,
  mật khẩu, пароль, пароля, 密码, 密碼, パスワード, 비밀번호, पासवर्ड, รหัสผ่าน, كلمة المرور, كلمة السر, סיסמה`.split(
    /,\s+/,
  );
export const FOREIGN_PINS = ["пин", "暗証番号"];

export const FOREIGN_PASSWORD = `(?:${FOREIGN_PASSWORDS.join("|")})`;

/** Words that hold a sentence together, and are neither a password nor the name of one. */
export const FUNCTION_WORD = new RegExp(
  `^${anyOf(`
    a an the my our your his her its their this that these those some any no each every all both either
    i we you he she it they me us them mine yours ours s what which who when where why how here there
    is are was were be been am do does did has have had can could will would shall should must may might
    and or but if so as than then because not never also too very just only still now again please
    of for to in on at by from with without about into over under up out off like
    der die das den dem ein mein meine ist für el la los mi es de del para le mon ma est du pour o meu minha da il mia`)}$`,
  "i",
);

/** What is said of a password ("is wrong") or declared of one ("password: string"), and so is not the password. */
export const DESCRIPTION = new RegExp(
  `(?:ed|ing|ly|[ai]ble|ive|ful|less|ous|tion|ment|ity)$|^${anyOf(`
    wrong right correct incorrect valid invalid weak(?:er)? strong(?:er)? short(?:er)? long(?:er)? good bad better worse
    fine ok okay great awful poor easy hard simple complex tough safe(?:r)? unsafe secure insecure secret private
    public confidential same different similar identical unique common random new old stale date empty blank gone lost
    stolen forgotten unknown known hidden shown written given taken chosen broken set reset unset sent kept due ready
    optional mandatory necessary unnecessary important essential crucial critical vital paramount awesome terrific key enough sufficient
    below above inside outside elsewhere somewhere nowhere everywhere online offline everything nothing something
    present absent current temporary permanent numeric alphanumeric lowercase uppercase plain plaintext clear obvious
    dumb stupid silly lame rubbish garbage trash crap useless history toast dead back next one only specific free
    string str text char varchar bytes int integer number bool boolean any object hash value input field data type
    true false yes no none null nil undefined void await function default minimum maximum min max enter bcrypt scrypt
    falsch vergessen incorrecta incorreta`)}$`,
  "i",
);
