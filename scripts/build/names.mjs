import ts from "typescript";

/**
 * Gives the top-level names of minified chunks a prefix where they would clash. A bundler joins all chunks in one
 * scope, and one top-level `e` makes it number every parameter `e` of the bundle, which adds 25 kB.
 * It relies on esbuild never giving an inner name and a top-level name of one chunk the same letters.
 */
export function withoutShortGlobals(code) {
  const file = ts.createSourceFile("chunk.js", code, ts.ScriptTarget.Latest, true);
  const short = new Set(topLevelNames(file).filter((name) => name.length === 1));
  let [result, copied] = ["", 0];
  const visit = (node) => {
    if (!ts.isIdentifier(node)) return ts.forEachChild(node, visit);
    const renamed = short.has(node.text) && rename(node, `$_${node.text}`);
    if (!renamed) return;
    result += code.slice(copied, node.getStart()) + renamed;
    copied = node.end;
  };
  visit(file);
  return result + code.slice(copied);
}

function topLevelNames({ statements }) {
  return statements
    .flatMap((statement) => (ts.isVariableStatement(statement) ? statement.declarationList.declarations : statement))
    .flatMap(({ name }) => (name && ts.isIdentifier(name) ? name.text : []));
}

/** The new text of an identifier, or undefined if it names a property or a label. */
function rename(node, name) {
  const { parent, text } = node;
  if (ts.isShorthandPropertyAssignment(parent) && parent.name === node) return `${text}:${name}`;
  if (ts.isExportSpecifier(parent)) {
    if (!parent.propertyName) return `${name} as ${text}`;
    return parent.propertyName === node ? name : undefined;
  }
  const declares =
    ts.isVariableDeclaration(parent) || ts.isFunctionDeclaration(parent) || ts.isClassDeclaration(parent);
  const isKey = parent.propertyName === node || parent.label === node || (parent.name === node && !declares);
  return isKey ? undefined : name;
}
