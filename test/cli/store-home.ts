import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readdirSync, readFileSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect } from 'chai';
import { PpxDocument } from '../../src/profile/ppx/document.ts';
import { KeyFiles } from '../../src/profile/secrets/key-files.ts';
import { Keyring } from '../../src/profile/secrets/keyring.ts';
import { unlockProfile } from '../../src/profile/secrets/passwords.ts';
import { CULVERT } from '../lab/index.ts';

/** Gives each test an empty CULVERT_HOME, and ways to run the built command in it. */
export function useHome() {
  const home = {
    folder: '',
    at: (...parts) => join(home.folder, ...parts),
    text: (name) => readFileSync(home.at('profiles', `${name}.ppx`), 'utf8'),

    start([command, ...args], env = {}) {
      const environment = { PATH: process.env.PATH, SHELL: '/bin/sh', CULVERT_HOME: home.folder, ...env };
      return spawn(command, args, { cwd: home.folder, env: environment, timeout: 50_000 });
    },

    async exec(command, env = {}) {
      const child = home.start(command, env);
      const [out, errors, [status]] = await Promise.all([
        child.stdout.toArray(),
        child.stderr.toArray(),
        once(child, 'exit'),
      ]);
      return { status, stdout: out.join(''), stderr: errors.join('') };
    },

    async ok(args, env = {}) {
      const { status, stdout, stderr } = await home.exec([...CULVERT, ...args], env);
      expect(status, stderr).to.equal(0);
      return stdout + stderr;
    },

    /** The command fails with one line, and changes no file. */
    async refuses(args, status, cause, env = {}) {
      const before = home.files();
      const result = await home.exec([...CULVERT, ...args], env);
      expect(result.stderr).to.match(/^culvert: [^\n]+\n$/);
      expect(result.stderr).to.match(cause);
      expect(result.status).to.equal(status);
      expect(home.files()).to.deep.equal(before);
    },

    /** Runs a command on a terminal, typing each answer when its question shows. */
    async converse(command, dialogue, env = {}) {
      const child = home.start(['script', '-qefc', command.map((word) => `'${word}'`).join(' '), '/dev/null'], env);
      const pending = [...dialogue];
      let [screen, seen] = ['', 0];
      child.stdout.on('data', (chunk) => {
        screen += chunk;
        if (!pending[0] || !screen.includes(pending[0][0], seen)) return;
        seen = screen.length;
        child.stdin.write(pending.shift()[1]);
      });
      const [status] = await once(child, 'close');
      expect(pending, screen).to.deep.equal([]);
      return { status, screen };
    },

    files() {
      const paths = readdirSync(home.folder, { recursive: true }).filter((path) => statSync(home.at(path)).isFile());
      return Object.fromEntries(paths.map((path) => [path, readFileSync(home.at(path), 'latin1')]));
    },

    async passwords(path, masterPassword = undefined) {
      const files = new KeyFiles(
        () => home.at('keys'),
        (action) => action(),
      );
      const keys = new Keyring(files, files);
      const { profile } = PpxDocument.parse(readFileSync(home.at(path)), path);
      if (masterPassword) await keys.tryPassword(profile.encryption, masterPassword);
      return unlockProfile(profile, keys).proxies.map(({ login }) => login?.password);
    },
  };
  beforeEach(() => (home.folder = mkdtempSync(join(tmpdir(), 'culvert-store-'))));
  afterEach(() => rmSync(home.folder, { recursive: true }));
  return home;
}
