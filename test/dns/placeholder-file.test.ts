import { mkdtempSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect } from 'chai';
import { formatAddress } from '../../src/address.ts';
import { PlaceholderFile } from '../../src/dns/placeholder-file.ts';
import { Placeholders, REUSE_DELAY_MS } from '../../src/dns/placeholders.ts';
import { cleanUpAfterEach } from '../proxy/loopback.ts';
import { storeAt } from './placeholder-store.ts';

const FIXTURE = readFileSync(new URL('../fixtures/placeholders-v1', import.meta.url), 'latin1');

describe('the placeholder file', () => {
  const later = cleanUpAfterEach();
  let path, warnings, now;
  beforeEach(() => {
    const folder = mkdtempSync(join(tmpdir(), 'culvert-'));
    [path, warnings, now] = [join(folder, 'placeholders'), [], 0];
    later(() => rmSync(folder, { recursive: true }));
  });
  function open(range = '0.0.0.0/28') {
    const table = new Placeholders(range, {
      file: new PlaceholderFile(storeAt(path), (text) => warnings.push(text)),
      now: () => now,
    });
    later(() => table.close());
    return table;
  }
  const issue = (table, name) => formatAddress(table.issue(name, 4));
  const namesIn = (table) => ['0.0.0.1', '0.0.0.2', '0.0.0.3'].map((address) => table.nameOf(address));

  it('reads version 1, past damage and a torn tail, and only within the range', () => {
    writeFileSync(path, FIXTURE);
    expect(namesIn(open())).to.eql(['a.test', 'b.test', 'c.test']);
    expect(namesIn(open('198.18.0.0/15'))).to.eql([null, null, null]);
    writeFileSync(path, FIXTURE.replace('a.test', 'x.test').slice(0, -4));
    const address = issue(open(), 'new.test');
    expect(namesIn(open()).slice(0, 2)).to.eql([null, 'b.test']);
    expect(open().nameOf(address)).to.equal('new.test');
  });

  it('is current after every answer, private, and bounded', () => {
    const table = open();
    const last = Array.from(
      { length: 5000 },
      (_, index) => ((now += REUSE_DELAY_MS), issue(table, `n${index}.test`)),
    ).at(-1);
    expect(open().nameOf(last)).to.equal('n4999.test');
    expect(statSync(path).mode & 0o777).to.equal(0o600);
    expect(statSync(path).size).to.be.below(40_000);
  });

  it('leaves addresses for the next run of a crowded range, however often runs are killed', () => {
    const first = open('0.0.0.0/24');
    for (let index = 0; index < 200; index++) issue(first, `n${index}.test`);
    for (let run = 0; run < 4; run++) {
      const table = open('0.0.0.0/24');
      for (let index = 0; index < 8; index++) {
        expect(table.issue(`n${index}.run${run}.test`, 4), `name ${index} of run ${run}`).not.to.equal(null);
      }
    }
  });

  it('does not go round a full range for each new name', () => {
    const table = open('0.0.0.0/22');
    const size = 1022;
    for (let index = 0; index < 2 * size; index++) {
      now += REUSE_DELAY_MS;
      issue(table, `n${index}.test`);
    }
    expect(table.turn, 'addresses passed').to.be.below(10 * size);
  });

  it('is left alone when newer, and done without when it cannot be written', () => {
    writeFileSync(path, 'culvert-placeholders 2\n');
    issue(open(), 'a.test');
    expect(readFileSync(path, 'latin1')).to.equal('culvert-placeholders 2\n');
    path = join(path, 'below-a-file');
    const table = open();
    expect(table.nameOf(issue(table, 'a.test'))).to.equal('a.test');
    expect(warnings.join()).to.include('newer').and.include('Cannot save');
  });
});
