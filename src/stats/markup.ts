/** HTML and SVG in which text stays text. */

import { printable } from "../base/text.ts";

/** Goes into a template as it is. Only the project's own constants may be made into it directly. */
export class Markup {
  constructor(readonly text: string) {}
}

type Part = Markup | string | number | false | undefined | readonly Part[];

function render(part: Part): string {
  if (part instanceof Markup) return part.text;
  if (typeof part === "object") return part.map(render).join("");
  if (part === undefined || part === false) return "";
  return printable(String(part).toWellFormed())
    .replace(/[\ufffe\uffff]/g, "\ufffd")
    .replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

/**
 * A template whose values are escaped, for an element's content or a quoted attribute.
 *
 * @example
 * ```ts
 * markup`<b>${"<i>"}</b>`.text; // "<b>&#60;i&#62;</b>"
 * ```
 */
export function markup(strings: TemplateStringsArray, ...parts: Part[]): Markup {
  return new Markup(String.raw({ raw: strings }, ...parts.map(render)));
}
