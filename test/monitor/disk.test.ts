import { copyFileSync, mkdtempSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect } from 'chai';
import fc from 'fast-check';
import { LOG_OPTIONS, readLogSettings, saveLogSetting } from '../../src/owner/log-settings.ts';
import { DumpFolder } from '../../src/monitor/disk/dump-folder.ts';
import { dumpName } from '../../src/monitor/disk/dump-names.ts';
import { RotatingFile } from '../../src/monitor/disk/rotating-file.ts';
import { surveyDumps } from '../../src/monitor/dump-survey.ts';

const startedAt = new Date(2026, 11, 21, 19, 52, 55, 409).getTime();
const CURL = { app: 'curl', pid: 4711, host: 'site.test', port: 443, startedAt };

describe('files of the log', () => {
  let folder;
  beforeEach(() => (folder = mkdtempSync(join(tmpdir(), 'culvert-logs-'))));
  afterEach(() => rmSync(folder, { recursive: true }));
  const read = (name) => readFileSync(join(folder, name), 'utf8');

  it('name a dump for its program, target and time', () => {
    expect(dumpName(CURL, 'TO', 1)).to.equal('curl (4711) TO site.test_443 AT 2026_12_21 19_52_55_409.dmp');
  });

  it('make one short, visible name of any text', () => {
    const unit = fc.oneof(fc.constantFrom(...'/.\0\n:-\u202e'), fc.string({ unit: 'binary', maxLength: 1 }));
    const text = fc.string({ unit, maxLength: 400, size: 'max' });
    const isSafe = (app, host) => {
      const name = dumpName({ ...CURL, app, host, pid: 2 ** 31, port: 65535 }, 'FROM', 99999);
      return Buffer.byteLength(name) <= 255 && !/^[.-]|[/:\p{C}]/u.test(name);
    };
    fc.assert(fc.property(text, text, isSafe), { seed: 1 });
  });

  it('keep dumps of one name apart, with more of them than files are kept open', () => {
    const dumps = new DumpFolder(folder);
    const ids = Array.from({ length: 100 }, (_, index) => index + 1);
    for (const id of ids) dumps.begin(id, CURL);
    for (const part of 'ab') for (const id of ids) dumps.append(id, 'TO', Buffer.from(part + id));
    for (const id of ids) dumps.end(id);
    for (const id of ids) expect(read(dumpName(CURL, 'TO', id))).to.equal(`a${id}b${id}`);
  });

  it('warn past 1000 dumps', () => {
    for (let index = 0; index < 1000; index++) writeFileSync(join(folder, `${index}.dmp`), '');
    expect(surveyDumps(folder)).to.equal(null);
    writeFileSync(join(folder, 'last.dmp'), '');
    expect(surveyDumps(folder)).to.include('more than 1000 files');
  });

  it('rotate by size, keeping the newest lines of every writer in order', () => {
    const writers = [1, 2].map(() => new RotatingFile(folder, { maxBytes: 9, files: 3 }));
    for (let line = 10; line < 30; line++) writers[line % 2].append(Buffer.from(`${line}\n`));
    expect(readdirSync(folder)).to.have.members(['culvert.log', 'culvert.1.log', 'culvert.2.log']);
    expect(read('culvert.2.log') + read('culvert.1.log') + read('culvert.log')).to.equal(
      '22\n23\n24\n25\n26\n27\n28\n29\n',
    );
  });

  it('start a new line after one that was cut short, and make the file private', () => {
    writeFileSync(join(folder, 'culvert.log'), '{"cut', { mode: 0o644 });
    new RotatingFile(folder).append(Buffer.from('{}\n'));
    expect(read('culvert.log')).to.equal('{"cut\n{}\n');
    expect(statSync(join(folder, 'culvert.log')).mode & 0o777).to.equal(0o600);
  });

  it('read and write version 1 of the settings', () => {
    const path = join(folder, 'settings.json');
    copyFileSync(new URL('../fixtures/settings-v1.json', import.meta.url), path);
    const fixture = read('settings.json');
    expect(readLogSettings(path)).to.deep.equal({ logLevel: 'verbose', logFile: 'traffic' });
    rmSync(path);
    saveLogSetting(LOG_OPTIONS[0], 'verbose', path);
    saveLogSetting(LOG_OPTIONS[1], 'traffic', path);
    expect(read('settings.json')).to.equal(fixture);
  });

  it('leave damaged or later settings as they are', () => {
    for (const [text, problem] of [
      ['{"version":2}', 'later release'],
      ['{"version":1,"logFile":"loud"}', 'damaged'],
      ['{', 'damaged'],
    ]) {
      writeFileSync(join(folder, 'settings.json'), text);
      expect(() => saveLogSetting(LOG_OPTIONS[0], 'error', join(folder, 'settings.json'))).to.throw(problem);
      expect(read('settings.json')).to.equal(text);
    }
  });
});
