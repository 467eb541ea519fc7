import { execFileSync } from 'node:child_process';
import { expect } from 'chai';
import { buildSync } from 'esbuild';
import { packageFile } from '../../src/package-files.ts';

const MiB = 1024 * 1024;

describe("a tunnel's young generation", () => {
  /** In a new process, where a million objects survive after `step`. */
  function sizeAfter(step: string): number {
    const entryPoints = [packageFile('src/daemon/young-heap.ts')];
    const { outputFiles } = buildSync({ entryPoints, bundle: true, platform: 'node', write: false });
    const script = `${outputFiles[0].text}
      keepYoungHeapSmall();
      Promise.resolve(${step}).then(() => {
        globalThis.survivors = Array.from({ length: 1e6 }, (_, index) => ({ index }));
        console.log(require('v8').getHeapSpaceStatistics().find((it) => it.space_name === 'new_space').space_size);
      });`;
    return Number(execFileSync(process.execPath, { input: script, encoding: 'utf8' }));
  }

  it('stays small', () => {
    expect(sizeAfter('null')).to.be.within(1, 8 * MiB);
  });

  it('stays small after a thread has run, as one does for each edit of the profile', () => {
    const thread = `new (require('worker_threads').Worker)('', { eval: true })`;
    expect(sizeAfter(`require('events').once(${thread}, 'exit')`)).to.be.within(1, 8 * MiB);
  });
});
