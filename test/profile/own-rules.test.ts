import { expect } from 'chai';
import { PpxDocument } from '../../src/profile/ppx/document.ts';
import { profileWith } from '../e2e/profile-file.ts';
import { parse } from './fixtures.ts';

describe("a rule's children, after another editor", () => {
  const action = { kind: 'direct' };
  const git = { name: 'New', apps: 'git', children: true, action };
  function withChildren(other, edit) {
    const text = PpxDocument.blank('test').serialize(profileWith({ rules: [git, { ...other, action }] }));
    const { rules } = parse(edit(text)).profile;
    return rules.filter(({ children }) => children).map(({ name, apps }) => `${name}: ${apps}`);
  }

  it('has removed it, do not pass to a rule with its name or its programs', () => {
    const remove = (text) => text.replace(/(<RuleList>\s*)<Rule [^]*?<\/Rule>/, '$1');
    expect(withChildren({ name: 'New', apps: 'bash' }, remove)).to.eql([]);
    expect(withChildren({ name: 'Work', apps: 'git' }, remove)).to.eql([]);
  });

  it('has renamed it, stay with it, though another rule keeps the old name', () => {
    const rename = (text) => text.replace(/(<RuleList>[^]*?<Name>)New/, '$1Git');
    expect(withChildren({ name: 'New', apps: 'bash' }, rename)).to.eql(['Git: git']);
  });
});
