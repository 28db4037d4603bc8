import { type Element, isTag } from "domhandler";
import { checkbox } from "../rich/blocks.js";
import { type Flow, isShown, type Look } from "../rich/flow.js";
import { equationOf } from "../rich/math.js";
import { asXml, elementsIn, textIn } from "./tree.js";

function inputText({ attribs }: Element): string {
  const type = attribs.type?.toLowerCase() ?? "text";
  if (type === "checkbox" || type === "radio") return checkbox("checked" in attribs);
  return /^(?:hidden|password|file|image)$/.test(type) ? "" : (attribs.value ?? "");
}

function chosenText(select: Element): string {
  const options = elementsIn(select, "option");
  const chosen = options.filter(({ attribs }) => "selected" in attribs);
  return (chosen.length > 0 || "multiple" in select.attribs ? chosen : options.slice(0, 1)).map(textIn).join(", ");
}

/** Writes an element that is not shown as its children are: a field, a picture, an equation. False for any other. */
export function writeReplaced(element: Element, flow: Flow, look: Look): boolean {
  const { name, attribs } = element;
  const count = (part: "frame" | "embedded object" | "audio or video clip"): void => {
    if (isShown(look)) flow.omissions.count(part);
  };
  switch (name.replace(/^\w+:math$/, "math")) {
    case "br":
      flow.text("\n", look);
      break;
    case "input":
      flow.apart(inputText(element), look);
      break;
    case "select":
      flow.apart(chosenText(element), look);
      break;
    case "math":
      flow.apart(equationOf(asXml(element)), look);
      break;
    case "img":
      // An empty description marks a decoration, and a single pixel counts visitors.
      if (attribs.alt !== "" && attribs.width !== "1") flow.picture(attribs.alt, look);
      break;
    case "canvas":
      flow.picture(attribs["aria-label"], look);
      break;
    case "svg": {
      const labels = [...elementsIn(element, "text"), ...elementsIn(element, "foreignObject")].map((label) =>
        label.children.map((part) => (isTag(part) ? ` ${textIn(part)} ` : "data" in part ? part.data : "")).join(""),
      );
      // Without text or a photograph in it, it is most often an icon.
      if (labels.length + elementsIn(element, "image").length > 0) flow.picture(labels.join("; "), look);
      else flow.apart("", look);
      break;
    }
    case "iframe":
    case "frame":
      count("frame");
      break;
    case "object":
    case "embed":
      count("embedded object");
      break;
    case "audio":
    case "video":
      count("audio or video clip");
      break;
    default:
      return false;
  }
  return true;
}
