import { mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect } from 'chai';
import { ESLint } from 'eslint';
import typescript from 'typescript-eslint';
import { noImportCircles } from '../../scripts/lint/no-import-circles.js';

const CONFIG = {
  files: ['*.ts'],
  languageOptions: { parser: typescript.parser },
  plugins: { local: { rules: { 'no-import-circles': noImportCircles } } },
  rules: { 'local/no-import-circles': 'error' as const },
};

describe('the lint rule against circles of imports', () => {
  let folder: string;
  beforeEach(() => (folder = realpathSync(mkdtempSync(join(tmpdir(), 'culvert-lint-')))));
  afterEach(() => rmSync(folder, { recursive: true }));

  /** Writes `files`, and gives what the rule says of a.ts. */
  async function lint(files: Record<string, string>): Promise<string[]> {
    for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text);
    const eslint = new ESLint({ cwd: folder, overrideConfigFile: true, overrideConfig: CONFIG });
    const [{ messages }] = await eslint.lintFiles('a.ts');
    return messages.map(({ line, message }) => `${line}: ${message}`);
  }

  it('names the files of a circle of types, at the import that enters it', async () => {
    const messages = await lint({
      'a.ts': "import './leaf.ts';\nimport type { B } from './b.ts';",
      'b.ts': "import './leaf.ts';\nimport type { C } from './c.ts';",
      'c.ts': "import type { A } from './a.ts';",
      'leaf.ts': '',
    });
    expect(messages).to.deep.equal(['2: This import makes a circle: a.ts -> b.ts -> c.ts -> a.ts.']);
  });

  for (const wayBack of [
    "export { a } from './a.ts';",
    "export * as a from './a.ts';",
    "const load = () => import('./a.ts');",
    "type A = import('./a.ts').A;",
    "import { a } from './a';",
  ]) {
    it(`follows ${wayBack}`, async () => {
      const messages = await lint({ 'a.ts': "import './b.ts';", 'b.ts': wayBack });
      expect(messages).to.deep.equal(['1: This import makes a circle: a.ts -> b.ts -> a.ts.']);
    });
  }

  it('passes a diamond', async () => {
    const messages = await lint({
      'a.ts': "import './b.ts';\nimport './c.ts';",
      'b.ts': "import './d.ts';",
      'c.ts': "import './d.ts';",
      'd.ts': "// import './a.ts';",
    });
    expect(messages).to.deep.equal([]);
  });

  it('passes a file that only leads to a circle of others', async () => {
    const messages = await lint({ 'a.ts': "import './b.ts';", 'b.ts': "import './c.ts';", 'c.ts': "import './b.ts';" });
    expect(messages).to.deep.equal([]);
  });
});
