import ts from 'typescript';
import { digest } from './journal.js';

const { SyntaxKind: Kind } = ts;

const SCOPE = /^lib\/(conditions|gate|calls|typeorm|routes|binding)\b/;
const WRITES_SQL = /^lib\/typeorm\/(sql|lists|questions|lookup)\//;

// In jest each use of a global is slow.
const GLOBALS =
  '__mutants, Array, Date, Map, Number, Object, Promise, Reflect, Set, String, Symbol';

const COMPARISONS = /^([!=]==?|[<>]=?|in|instanceof)$/;
const PREDICATES = /^(some|every|includes|has|test|(is|has)[A-Z]\w*)$/;
const TAKES_PREDICATE = /^(some|every|filter|find\w*)$/;
const BOUNDS = { '<': '<=', '<=': '<', '>': '>=', '>=': '>' };
const QUANTIFIERS = { some: 'every', every: 'some' };
const SQL = {
  AND: 'OR',
  OR: 'AND',
  '1 = 1': '0 = 1',
  '0 = 1': '1 = 1',
  'IS NOT TRUE': 'IS FALSE',
  'IS NOT NULL': 'IS NULL',
  'IS NULL': 'IS NOT NULL',
  'NOT EXISTS': 'EXISTS',
  EXISTS: 'NOT EXISTS',
};
const SQL_WORDS = new RegExp(`\\b(${Object.keys(SQL).join('|')})\\b`, 'g');

export const isMutated = (path) => SCOPE.test(path) && path.endsWith('.ts');

const operatorOf = (node) => (ts.isBinaryExpression(node) ? node.operatorToken.getText() : '');
const isLogical = (node) => ['&&', '||'].includes(operatorOf(node));
const calledName = (node) =>
  ts.isCallExpression(node) ? ((node.expression.name ?? node.expression).text ?? '') : '';

/** The truth values to force on a node. In `a && b`, a false `a` would repeat the false whole. */
function forced(node) {
  if (ts.isParenthesizedExpression(node)) return [];
  let self = node;
  while (ts.isParenthesizedExpression(self.parent)) self = self.parent;
  const { parent } = self;
  if (parent.operator === Kind.ExclamationToken && !isLogical(node)) return [];
  if (isLogical(parent)) return isLogical(node) ? [] : [operatorOf(parent) === '&&'];
  if (isLogical(node)) return [operatorOf(node) === '||'];
  const isCondition =
    (ts.isIfStatement(parent) && parent.expression === self) ||
    (ts.isConditionalExpression(parent) && parent.condition === self) ||
    (parent.body === self &&
      !ts.isBlock(self) &&
      TAKES_PREDICATE.test(calledName(parent.parent))) ||
    node.operator === Kind.ExclamationToken ||
    COMPARISONS.test(operatorOf(node)) ||
    PREDICATES.test(calledName(node));
  return isCondition ? [true, false] : [];
}

function isCallStatement(node) {
  if (!ts.isExpressionStatement(node.parent)) return false;
  const call = ts.isAwaitExpression(node) ? node.expression : node;
  return ts.isCallExpression(call) && call.expression.kind !== Kind.SuperKeyword;
}

/**
 * Lists a file's mutants, and writes all of them into its code, each behind a switch of
 * `switches.js`. An id depends on the text of the mutant's line, so it outlasts edits elsewhere.
 */
export function instrument(path, source) {
  const file = ts.createSourceFile(path, source, ts.ScriptTarget.Latest, true);
  const lines = source.split('\n');
  const mutants = [];
  const seen = new Map();

  function add(node, to, from = node.getText()) {
    const { line } = file.getLineAndCharacterOfPosition(node.getStart());
    const key = [path, lines[line].trim(), from, to].join('\n');
    seen.set(key, (seen.get(key) ?? 0) + 1);
    const id = digest(key + seen.get(key));
    mutants.push({ id, path, line: line + 1, from: from.replace(/\s+/g, ' '), to: String(to) });
    return `'${id}'`;
  }

  const swap = (node, from, to) => `__mutants.swap(${add(node, to, from)}, '${from}', '${to}')`;

  function withChildren(node) {
    let [code, at] = ['', node.getStart()];
    ts.forEachChild(node, (child) => {
      code += source.slice(at, child.getStart()) + write(child);
      at = child.end;
    });
    return code + source.slice(at, node.end);
  }

  function withOperators(node) {
    const [operator, text] = [operatorOf(node), node.getText()];
    if (node.kind === Kind.TrueKeyword || node.kind === Kind.FalseKeyword)
      return `__mutants.force(${add(node, text !== 'true')}, ${text !== 'true'}, ${text})`;
    if (Object.hasOwn(BOUNDS, operator)) {
      const id = add(node, BOUNDS[operator]);
      return `__mutants.bound(${id}, ${write(node.left)}, '${operator}', ${write(node.right)})`;
    }
    if (ts.isPropertyAccessExpression(node) && Object.hasOwn(QUANTIFIERS, node.name.text)) {
      const name = swap(node.name, node.name.text, QUANTIFIERS[node.name.text]);
      return `${write(node.expression)}${node.questionDotToken ? '?.' : ''}[${name}]`;
    }
    if (WRITES_SQL.test(path) && ts.isStringLiteral(node) && text.startsWith("'")) {
      const code = text.replace(SQL_WORDS, (word) => `' + ${swap(node, word, SQL[word])} + '`);
      return code === text ? text : `(${code})`;
    }
    if (WRITES_SQL.test(path) && ts.isTemplateLiteralToken(node))
      return text.replace(SQL_WORDS, (word) => `\${${swap(node, word, SQL[word])}}`);
    return withChildren(node);
  }

  function write(node) {
    if (ts.isTypeNode(node) || ts.isThrowStatement(node)) return node.getText();
    let code = withOperators(node);
    if (!ts.isExpression(node)) return code;
    if (isCallStatement(node))
      return `__mutants.force(${add(node, 'nothing')}, true, false) || ${code}`;
    for (const value of forced(node))
      code = `__mutants.force(${add(node, value)}, ${value}, ${code})`;
    return code;
  }

  const code = file.statements.map(write).join('\n');
  return { mutants, code: `const { ${GLOBALS} } = globalThis;\n${code}` };
}
