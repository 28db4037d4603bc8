import type { XmlElement } from "../xml-tree.js";
import { type Group, groupsIn, isControl, kindOf } from "./groups.js";

/** RTF's equations are Office Math, with a group for each element. */
export function mathOf(group: Group, textOf: (group: Group) => string): XmlElement {
  const name = `m:${kindOf(group).slice(1)}`;
  const runOf = (run: Group): XmlElement => ({ name: "m:t", attributes: {}, children: [textOf(run)] });
  // Groups that only set the font may lie between an element and its parts.
  const elementsIn = (parent: Group): XmlElement[] =>
    groupsIn(parent).flatMap((inner) => {
      if (inner.some((token) => isControl(token) && token.word === "mr")) return runOf(inner);
      return /^m[a-z]/.test(kindOf(inner)) ? mathOf(inner, textOf) : elementsIn(inner);
    });
  const children = elementsIn(group);
  return { name, attributes: children.length > 0 ? {} : { "m:val": textOf(group) }, children };
}
