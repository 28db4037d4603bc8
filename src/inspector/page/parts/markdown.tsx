import MarkdownIt from "markdown-it";
import { type ComponentChildren, Fragment, h, type JSX } from "preact";
import { useMemo, useState } from "preact/hooks";
import remend from "remend";
import { ShowAll, useClipped } from "./text.js";

type Token = ReturnType<MarkdownIt["parse"]>[number];

const LENGTH = 20_000;
const COPIED_MS = 1500;
const WEB_ADDRESS = /^(https?:\/\/|mailto:)/i;
const PLAIN_TAGS = new Set("p ul li blockquote strong em s thead tbody tr".split(" "));
/** A table's first line, and as much of its second as has arrived. Until both are whole they parse as a paragraph. */
const TABLE_HEAD = /(^|\n)\|[^\n]*(\n[-|: ]*)?$/;

// Only its tokens are used. Each becomes an element that is named here, so no text ever turns into markup.
const parser = new MarkdownIt({ html: false, linkify: true, breaks: true });
// Otherwise a file name such as notes.md becomes a link.
parser.linkify.set({ fuzzyLink: false, fuzzyEmail: false });

/** A model's text. While it is `streaming`, the marks that are still open at its end are closed. */
export function Markdown({ text, streaming }: { text: string; streaming?: boolean }): JSX.Element {
  const clipped = useClipped(text, LENGTH);
  const { shown } = clipped;
  const content = useMemo(
    () => elementsOf(streaming ? unfinishedTokens(shown) : parser.parse(shown, {})),
    [shown, streaming],
  );
  return (
    <div class="markdown" dir="auto">
      {content}
      <ShowAll {...clipped} />
    </div>
  );
}

function unfinishedTokens(text: string): Token[] {
  const tokens = parser.parse(text, {});
  const last = tokens.findLast(({ nesting }) => nesting !== -1);
  // In code every character is meant as it stands.
  if (last?.type !== "inline") return tokens;
  const whole = tokens.at(-1)?.type === "table_close" ? text : text.replace(TABLE_HEAD, "");
  return parser.parse(remend(whole, { linkMode: "text-only", katex: false, htmlTags: false }), {});
}

function elementsOf(tokens: Token[]): ComponentChildren[] {
  const open: { token: Token; siblings: ComponentChildren[] }[] = [];
  let children: ComponentChildren[] = [];
  for (const token of tokens) {
    if (token.nesting === 0) children.push(leaf(token, open.at(-1)?.token.tag === "a"));
    else if (token.nesting === 1) {
      open.push({ token, siblings: children });
      children = [];
    } else {
      const parent = open.pop();
      if (!parent) continue;
      parent.siblings.push(container(parent.token, children));
      children = parent.siblings;
    }
  }
  return children;
}

function container(token: Token, children: ComponentChildren[]): ComponentChildren {
  const { tag, hidden } = token;
  if (tag === "a") return <Link href={token.attrGet("href")}>{children}</Link>;
  if (tag === "ol") return <ol start={Number(token.attrGet("start") ?? 1)}>{children}</ol>;
  if (tag === "th" || tag === "td")
    return h(tag, { class: token.attrGet("style")?.replace("text-align:", "to-") }, children);
  // The page's own headings take the first two levels.
  if (/^h\d$/.test(tag)) return h(`h${Math.min(6, Number(tag[1]) + 2)}`, null, children);
  if (tag === "table")
    return (
      <div class="sideways">
        <table>{children}</table>
      </div>
    );
  return PLAIN_TAGS.has(tag) && !hidden ? h(tag, null, children) : h(Fragment, null, children);
}

function leaf(token: Token, isInLink: boolean): ComponentChildren {
  const { type, content } = token;
  if (type === "inline") return elementsOf(token.children ?? []);
  if (type === "code_inline") return <code>{content}</code>;
  if (type === "fence" || type === "code_block") return <CodeBlock language={token.info} code={content} />;
  if (type === "softbreak" || type === "hardbreak") return <br />;
  if (type === "hr") return <hr />;
  if (type !== "image") return content;
  // Loading an image would send its address, which a prompt injection can fill with memories, to another host.
  const note = <span class="unloaded">Image not loaded{content && `: ${content}`}</span>;
  return isInLink ? note : <Link href={token.attrGet("src")}>{note}</Link>;
}

function Link({ href, children }: { href: string | null; children: ComponentChildren }): JSX.Element {
  if (href === null || !WEB_ADDRESS.test(href)) return <span>{children}</span>;
  return (
    <a href={href} title={href} target="_blank" rel="noopener noreferrer nofollow">
      {children}
    </a>
  );
}

function CodeBlock({ language, code }: { language: string; code: string }): JSX.Element {
  const [label, setLabel] = useState("Copy");
  async function copy(): Promise<void> {
    setLabel(
      await navigator.clipboard.writeText(code).then(
        () => "Copied",
        () => "Not allowed",
      ),
    );
    setTimeout(() => setLabel("Copy"), COPIED_MS);
  }
  return (
    <div class="listing">
      <div class="meta">
        <span>{language.trim().split(/\s/)[0]}</span>
        {isSecureContext && (
          <button type="button" class="more" aria-live="polite" onClick={copy}>
            {label}
          </button>
        )}
      </div>
      <pre class="sideways" dir="ltr">
        <code>{code.replace(/\n$/, "")}</code>
      </pre>
    </div>
  );
}
