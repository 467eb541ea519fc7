import { readdirSync, readFileSync } from 'node:fs';
import { expect } from 'chai';
import ts from 'typescript';
import { inPageWords, parseReply, REWORDINGS } from '../../../src/dashboard/page/page-words.ts';
import { builtinProfile } from '../../../src/profile/builtin.ts';
import { findProxy } from '../../../src/profile/edits/find.ts';
import { aimSuggestions, shellWord } from '../../../src/suggestions.ts';

const SOURCE = new URL('../../../src/', import.meta.url);
const NAMES_COMMAND = /\bculvert [a-z]|\w --[a-z]/;

/** Their messages reach only a terminal or a unit file, or are about a tunnel that flags alone set up. */
const NEVER_SHOWN =
  /^(cli\/|sandbox\/|suggestions|placeholder-range|service\/systemd-units|daemon\/(handover|flag-remedies)|dashboard\/server\/server|dashboard\/page\/page-words)/;
/** What no control of the page can do. */
const ONLY_IN_A_TERMINAL = [
  /culvert (ui( --print)?|doctor|service print systemd)\b/g,
  /"culvert logs" says why|^culvert logs$/g,
  /Commands such as "culvert down"/g,
  /without --capture|nft that has --interactive|scutil --dns|xcode-select --install/g,
];

/** Each string, template and piece of JSX text that names a command or a flag. */
function mentions() {
  const files = readdirSync(SOURCE, { recursive: true }).filter(
    (file) => /\.tsx?$/.test(file) && !NEVER_SHOWN.test(file),
  );
  return files.flatMap((file) => {
    const code = readFileSync(new URL(file, SOURCE), 'utf8');
    const texts = [];
    function visit(node) {
      // A command to copy, for where the page cannot act.
      if (ts.isJsxElement(node) && node.openingElement.tagName.text === 'code') return;
      if (ts.isStringLiteralLike(node) || ts.isJsxText(node)) texts.push(node.text);
      if (ts.isTemplateExpression(node)) {
        const pieces = [node.head.text, ...node.templateSpans.map(({ literal }) => literal.text)];
        // Where a value names the command, each command that it can name is meant.
        const nouns = pieces.some((piece) => piece.endsWith('"culvert ')) ? ['rule', 'proxy', 'chain'] : ['7'];
        texts.push(...nouns.map((noun) => pieces.join(noun)));
      }
      ts.forEachChild(node, visit);
    }
    if (/culvert | --[a-z]/.test(code)) visit(ts.createSourceFile(file, code, ts.ScriptTarget.Latest));
    return texts.filter((text) => NAMES_COMMAND.test(text)).map((text) => ({ file, text }));
  });
}

describe("the page's words", function () {
  this.timeout(30_000);
  let found;
  before(() => (found = mentions()));

  it('replace every command and flag that a message names, also when it is aimed at a profile', () => {
    const left = found.flatMap(({ file, text }) =>
      [text, aimSuggestions(text, `/home/ann/it's "mine".ppx`)]
        .map((said) => ONLY_IN_A_TERMINAL.reduce((rest, kept) => rest.replace(kept, ''), inPageWords(said)))
        .filter((shown) => NAMES_COMMAND.test(shown))
        .map((shown) => `${file}: ${shown}`),
    );
    expect([...new Set(left)], 'add a row to REWORDINGS in page-words.ts').to.eql([]);
  });

  it('have no row that no message needs', () => {
    const isSaid = (said) => found.some(({ text }) => said.split('…').every((piece) => text.includes(piece)));
    expect(REWORDINGS.map(([said]) => said).filter((said) => !isSaid(said))).to.eql([]);
  });

  it("reword a reply's sentences, and leave the user's own text", () => {
    let message;
    try {
      findProxy(builtinProfile(), 7);
    } catch (error) {
      ({ message } = error);
    }
    const warning = `To cover it, run "culvert rule edit ${shellWord(`Ann's "big" one`)} --children".`;
    expect(parseReply(JSON.stringify({ error: { message }, warnings: [warning], rules: [{ name: message }] }))).to.eql({
      error: { message: 'There is no proxy "7"; see Proxies.' },
      warnings: ['To cover it, tick “Also all that they start” in that rule.'],
      rules: [{ name: 'There is no proxy "7"; see "culvert proxy list".' }],
    });
  });
});
