import { randomBytes } from 'node:crypto';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect } from 'chai';
import { Keychain } from '../../src/owner/keychain.ts';

const SECURITY = `#!${process.execPath}
const fs = require('node:fs');
process.chdir(__dirname);
fs.appendFileSync('argv', process.argv.slice(2).join(' ') + '\\n');
const words = process.argv[2] === '-i' ? fs.readFileSync(0, 'utf8').trim().split(' ') : process.argv.slice(2);
const option = (flag) => words[words.indexOf(flag) + 1];
const item = option('-s') + '.' + option('-a');
if (words[0] === 'add-generic-password') fs.writeFileSync(item, Buffer.from(option('-X'), 'hex'));
else if (!fs.existsSync(item)) process.exit(44);
else if (words[0] === 'find-generic-password') console.log(fs.readFileSync(item, 'utf8'));
else if (words[0] === 'delete-generic-password') fs.rmSync(item);
`;

describe('the Keychain, with a stand-in for security(1)', () => {
  const key = randomBytes(32);
  let folder;
  beforeEach(() => (folder = mkdtempSync(join(tmpdir(), 'culvert-keychain-'))));
  afterEach(() => rmSync(folder, { recursive: true }));

  function keychainWith(script) {
    writeFileSync(join(folder, 'security'), script, { mode: 0o755 });
    return new Keychain(join(folder, 'security'));
  }

  it('keeps and removes a key, which never enters an argument', () => {
    const keychain = keychainWith(SECURITY);
    keychain.write('master-1', key);
    expect(keychain.read('master-1')).to.deep.equal(key);
    keychain.remove('master-1');
    expect(keychain.read('master-1')).to.equal(null);
    expect(readFileSync(join(folder, 'argv'), 'utf8')).not.to.match(/\S{32}/);
  });

  it('notices a key that was not stored', () => {
    expect(() => keychainWith('#!/bin/sh\ncat >/dev/null').write('master-1', key)).to.throw(/did not take the key/);
  });
});
