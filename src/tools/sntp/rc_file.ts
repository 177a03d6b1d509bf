/**
 * The `.ntprc` format, which programs share: `NAME VALUE`, `NAME=VALUE`, `NAME: VALUE` or
 * `<NAME>VALUE</NAME>`. What follows `[PROGRAM]` or `<?program PROGRAM>` is for that program alone.
 */

export interface RcEntry {
  /** In lower case, with hyphens. */
  readonly name: string;
  readonly value: string;
  readonly line: number;
  /** In lower case; undefined before the first heading. */
  readonly program?: string;
}

const ENTITIES: Readonly<Record<string, string>> = {
  "&lt;": "<",
  "&gt;": ">",
  "&amp;": "&",
  "&quot;": '"',
  "&apos;": "'",
  "&nl;": "\n",
};

/** A construct that is never closed takes the rest of the file, so that reading is one pass. */
const ITEM = new RegExp(
  [
    /\s+|#.*|<!--[^]*?(?:-->|$)/,
    /\[(?<bracketed>[\w-]+)\]|<\?program\s+(?<announced>[\w-]+)\s*\??>/,
    /<\?[^>]*>?/,
    /<(?<tag>[\w-]+)(?![\w-])[^>]*?(?:\/>|$|>(?<content>[^]*?)(?:<\/\k<tag>>|$))/,
    /(?<word>[^\s=:]*)(?:[ \t]*=|:|[ \t]+:(?=\s))?(?<rest>(?:\\\n|.)*)/,
  ].map(({ source }) => source).join("|"),
  "g",
);

export function unquote(text: string): string {
  return /^(["'])[^]*\1$/.test(text) ? text.slice(1, -1) : text;
}

export function parseRcFile(text: string): RcEntry[] {
  const entries: RcEntry[] = [];
  let line = 1;
  let program: string | undefined;
  for (const { 0: item, groups = {} } of text.matchAll(ITEM)) {
    const { bracketed, announced, tag, content = "", word, rest } = groups;
    program = (bracketed ?? announced)?.toLowerCase() ?? program;
    const name = (tag ?? word)?.toLowerCase().replaceAll("_", "-");
    if (name) {
      const value = tag
        ? content.trim().replace(/&\w+;/g, (entity) => ENTITIES[entity] ?? entity)
        : unquote(rest.replaceAll("\\\n", "").trim());
      entries.push({ name, value, line, program });
    }
    line += item.split("\n").length - 1;
  }
  return entries;
}

/** `text` with the section of `program` replaced. All else stays, since others use the file too. */
export function withSection(
  text: string,
  program: string,
  entries: readonly Pick<RcEntry, "name" | "value">[],
): string {
  const headings = [`[${program}]`, `<?program${program}>`, `<?program${program}?>`];
  const others = text.split(/^(?=[ \t]*(?:\[|<\?program))/m)
    .filter((section) => {
      const start = section.replace(/[ \t]/g, "").toLowerCase();
      return !headings.some((heading) => start.startsWith(heading));
    }).join("");
  const heading = text.includes("<?program")
    ? `<?program ${program}>`
    : `[${program.toUpperCase()}]`;
  const lines = entries.map(({ name, value }) => formatEntry(name, value));
  return [...others.trim() ? [others.trimEnd()] : [], heading, ...lines, ""].join("\n");
}

function formatEntry(name: string, value: string): string {
  if (/^(?!:)[\w./:@[\]-]*$/.test(value)) return `${name} ${value}`.trimEnd();
  const escape = (character: string) =>
    Object.keys(ENTITIES).find((entity) => ENTITIES[entity] === character) ?? character;
  return `<${name}>${[...value].map(escape).join("")}</${name}>`;
}
