/** Makes bundled JavaScript call newer built-in methods through `withMethod`. */

import ts from "typescript";
import { samples, standInFor } from "./newer_methods.ts";

export const SUPPLIED_FILE = "newer_methods.js";
const HELPER = "__withMethod";
const SUPPLIED = new Set(samples().flatMap((value) => Object.keys(standInFor(value) ?? {})));

/** `a.b.map(f)` becomes `__withMethod(a.b, "map").map(f)`, whatever `a.b` turns out to be. */
export function rewrite(code: string): string {
  const file = ts.createSourceFile("chunk.js", code, ts.ScriptTarget.Latest);
  const insertions: { at: number; text: string }[] = [];
  const visit = (node: ts.Node): void => {
    const callee = ts.isCallExpression(node) ? node.expression : undefined;
    if (
      callee && ts.isPropertyAccessExpression(callee) && SUPPLIED.has(callee.name.text) &&
      callee.expression.kind !== ts.SyntaxKind.SuperKeyword
    ) {
      const { expression: receiver, name, questionDotToken } = callee;
      insertions.push({ at: receiver.getStart(file), text: `${HELPER}(` });
      insertions.push({ at: receiver.end, text: `, "${name.text}")` });
      // The call has cut an optional chain in two, so its second half must be optional too.
      if (ts.isOptionalChain(callee) && !questionDotToken) {
        insertions.push({ at: name.pos - 1, text: "?" });
      }
    }
    ts.forEachChild(node, visit);
  };
  visit(file);
  if (insertions.length === 0) return code;
  const pieces = insertions.sort((a, b) => a.at - b.at)
    .map(({ at, text }, index) => code.slice(insertions[index - 1]?.at ?? 0, at) + text);
  const rest = code.slice(insertions[insertions.length - 1].at);
  return `import { withMethod as ${HELPER} } from "./${SUPPLIED_FILE}";\n${pieces.join("")}${rest}`;
}
