import { type Relationship, relationshipsOf, xmlPart } from "../office-package.js";
import { childOf, type XmlElement } from "../xml-tree.js";
import { Zip } from "../zip.js";

/** A part of a DOCX or PPTX, from which the parts that it refers to are reached. */
export class Part {
  #relationships?: Map<string, Relationship>;
  #xml?: XmlElement;

  constructor(
    readonly zip: Zip,
    readonly name: string,
  ) {}

  /** The main part of a file. `usual` is its name in a file that does not say. */
  static main(bytes: Uint8Array, usual: string): Part {
    const zip = new Zip(bytes);
    return new Part(zip, "").ofType("officeDocument") ?? new Part(zip, usual);
  }

  get xml(): XmlElement | undefined {
    this.#xml ??= xmlPart(this.zip, this.name);
    return this.#xml;
  }

  byId(id: string | undefined): Part | undefined {
    return this.#partOf(this.#all().get(id ?? ""));
  }

  ofType(type: string): Part | undefined {
    return this.#partOf([...this.#all().values()].find((relationship) => relationship.type === type));
  }

  allOfType(type: string): Part[] {
    return [...this.#all().values()].flatMap((found) => (found.type === type ? new Part(this.zip, found.target) : []));
  }

  #partOf(relationship: Relationship | undefined): Part | undefined {
    return relationship && new Part(this.zip, relationship.target);
  }

  #all(): Map<string, Relationship> {
    this.#relationships ??= new Map(relationshipsOf(this.zip, this.name).map((found) => [found.id, found]));
    return this.#relationships;
  }
}

/** Content that is stored twice, for new programs and for old, is read once. */
export function chosenOf(alternatives: XmlElement): XmlElement | undefined {
  const [choice, fallback] = [childOf(alternatives, "mc:Choice"), childOf(alternatives, "mc:Fallback")];
  // The new form of an emoji is a code, and the old form is its text.
  return choice?.attributes.Requires === "w16se" ? fallback : (choice ?? fallback);
}
