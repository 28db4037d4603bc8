import type { Part } from "../drawing/part.js";
import type { Omissions } from "../rich/omissions.js";
import { childOf, childrenOf, type XmlElement } from "../xml-tree.js";
import { inFormat } from "./numbering.js";
import { numberAt, valueAt } from "./properties.js";

/** The footnotes, the endnotes or the comments of a document. */
export class Notes {
  readonly part?: Part;
  readonly #waiting: Map<string | undefined, XmlElement>;
  #count = 0;
  #section?: XmlElement;

  constructor(
    main: Part,
    private readonly kind: "footnote" | "endnote" | "comment",
  ) {
    this.part = main.ofType(`${kind}s`);
    // Those with another type are the rules that part the notes from the page.
    const notes = childrenOf(this.part?.xml).filter(
      ({ attributes }) => (attributes["w:type"] ?? "normal") === "normal",
    );
    this.#waiting = new Map(notes.map((note) => [note.attributes["w:id"], note]));
  }

  get isEmpty(): boolean {
    return this.#waiting.size === 0;
  }

  /** Each is given once, so that a note cannot cite itself for ever. */
  take(id: string | undefined): XmlElement | undefined {
    const note = this.#waiting.get(id);
    this.#waiting.delete(id);
    return note;
  }

  nextMark(section: XmlElement | undefined, omissions: Omissions): string {
    const properties = childOf(section, `w:${this.kind}Pr`);
    if (section !== this.#section && valueAt(properties, "w:numRestart") === "eachSect") this.#count = 0;
    this.#section = section;
    const format = valueAt(properties, "w:numFmt") ?? (this.kind === "endnote" ? "lowerRoman" : "decimal");
    return inFormat((numberAt(properties, "w:numStart") ?? 1) + this.#count++, format, omissions);
  }
}
