// An ESLint rule. Unlike eslint-plugin-import's no-cycle, it counts imports of types too.
import { readFileSync, statSync } from 'node:fs';
import { relative, resolve } from 'node:path';
import ts from 'typescript';

// AssemblyScript leaves out the extension, which this resolution allows.
const RESOLUTION = { moduleResolution: ts.ModuleResolutionKind.Bundler };

/** By path. An editor keeps the linter alive, so an entry holds only while its file is unchanged. */
const savedImports = new Map();

function specifierOf(node) {
  if (ts.isImportDeclaration(node) || ts.isExportDeclaration(node)) return node.moduleSpecifier;
  if (ts.isCallExpression(node) && node.expression.kind === ts.SyntaxKind.ImportKeyword) return node.arguments[0];
  if (ts.isImportTypeNode(node)) return node.argument.literal;
}

/** The files that `text` imports by a relative path, each with the position of that path. */
function findImports(file, text) {
  const source = ts.createSourceFile(file, text, ts.ScriptTarget.Latest);
  const imports = [];
  const visit = (node) => {
    const specifier = specifierOf(node);
    if (specifier && ts.isStringLiteralLike(specifier) && specifier.text.startsWith('.')) {
      const target = ts.resolveModuleName(specifier.text, file, RESOLUTION, ts.sys).resolvedModule?.resolvedFileName;
      if (target) imports.push({ target: resolve(target), start: specifier.getStart(source), end: specifier.end });
    }
    ts.forEachChild(node, visit);
  };
  visit(source);
  return imports;
}

function importsOnDisk(file) {
  const changedAt = statSync(file, { throwIfNoEntry: false })?.ctimeMs;
  if (changedAt === undefined) return [];
  if (savedImports.get(file)?.changedAt !== changedAt) {
    savedImports.set(file, { changedAt, imports: findImports(file, readFileSync(file, 'utf8')) });
  }
  return savedImports.get(file).imports;
}

/** The shortest chain of imports from `start` to `goal`, or null. Adds the files that lead nowhere to `deadEnds`. */
function findChain(start, goal, deadEnds) {
  // A Map's iterator also visits what is added meanwhile, so this searches breadth first.
  const chains = new Map([[start, [start]]]);
  for (const [file, chain] of chains) {
    if (file === goal) return chain;
    if (deadEnds.has(file)) continue;
    for (const { target } of importsOnDisk(file)) if (!chains.has(target)) chains.set(target, [...chain, target]);
  }
  for (const file of chains.keys()) deadEnds.add(file);
  return null;
}

export const noImportCircles = {
  meta: {
    type: 'problem',
    docs: { description: 'Forbid circles of imports, even of types or through import()' },
    messages: { circle: 'This import makes a circle: {{circle}}.' },
    schema: [],
  },
  create: (context) => ({
    Program() {
      const { filename, sourceCode, cwd } = context;
      const deadEnds = new Set();
      for (const { target, start, end } of findImports(filename, sourceCode.text)) {
        const chain = findChain(target, filename, deadEnds);
        if (!chain) continue;
        context.report({
          loc: { start: sourceCode.getLocFromIndex(start), end: sourceCode.getLocFromIndex(end) },
          messageId: 'circle',
          data: { circle: [filename, ...chain].map((file) => relative(cwd, file)).join(' -> ') },
        });
      }
    },
  }),
};
