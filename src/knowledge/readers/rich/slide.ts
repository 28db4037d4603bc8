import type { Section } from "../types.js";
import { type Block, named, paragraph, withoutHeadings } from "./blocks.js";
import { sectionOf } from "./markdown.js";

export function slideOf(slide: number, title: string, body: Block[], notes: Block[]): Section {
  const heading = title ? [paragraph(title, { heading: 1 })] : [];
  return { ...sectionOf([...heading, ...withoutHeadings([...body, ...named("Speaker notes", notes)])]), slide };
}
