// `npm run simulate:faults`: builds a copy of the core with one fault at a time. The simulation must catch each.
import { execFileSync, spawnSync } from 'node:child_process';
import { cpSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { packageFile } from '../../src/package-files.ts';

const FAULTS = [
  {
    name: 'An overlap is trimmed one byte off',
    file: 'tcp/receive.ts',
    right: 'distance(segment.seq, start)',
    wrong: 'max(distance(segment.seq, start) - 1, 0)',
  },
  {
    name: 'A closed connection keeps its pages',
    file: 'tcp/table.ts',
    right: 'connection.queued.clear(connection.sndUna);',
    wrong: '',
  },
  {
    name: 'A SACK block ends one byte late',
    file: 'tcp/sack.ts',
    right: 'write32(at + 4, ranges.end(index))',
    wrong: 'write32(at + 4, ranges.end(index) + 1)',
  },
  {
    name: 'A FIN is never sent again',
    file: 'tcp/output.ts',
    right: 'count(RETRANSMISSIONS);',
    wrong: 'end = earlier(end, connection.sndEnd); if (start === end) return false;',
  },
  { name: 'A comparison does not wrap', file: 'sequence.ts', right: 'distance(a, b) < 0', wrong: 'a > b' },
];

function buildAndSimulate(copy) {
  const build = ['src/netstack/core/index.ts', '--config', 'asconfig.json', '--optimizeLevel', '0'];
  build.push('--outFile', 'dist/netstack.wasm', '--enable', 'simd');
  execFileSync(process.execPath, ['node_modules/assemblyscript/bin/asc.js', ...build], { cwd: copy });
  const command = ['--import=tsx', 'test/simulation/main.ts', '--connections', '2000'];
  return spawnSync(process.execPath, command, { cwd: copy, encoding: 'utf8', timeout: 120_000 });
}

const copy = mkdtempSync(join(tmpdir(), 'culvert-faults-'));
try {
  for (const path of ['src', 'test/simulation', 'asconfig.json', 'package.json']) {
    cpSync(packageFile(path), join(copy, path), { recursive: true });
  }
  symlinkSync(packageFile('node_modules'), join(copy, 'node_modules'));
  const control = buildAndSimulate(copy);
  if (control.status !== 0) throw new Error(`The copy fails with no fault planted: ${control.stderr}`);
  console.log('passed  No fault');

  for (const { name, file, right, wrong } of FAULTS) {
    const path = join(copy, 'src/netstack/core', file);
    const source = readFileSync(path, 'utf8');
    if (!source.includes(right)) throw new Error(`${file} no longer has "${right}". Update this fault.`);
    writeFileSync(path, source.replace(right, wrong));
    const finding = /^Seed .*/m.exec(buildAndSimulate(copy).stderr)?.[0];
    writeFileSync(path, source);
    console.log(finding ? `caught  ${name}. ${finding}` : `MISSED  ${name}`);
    if (!finding) process.exitCode = 1;
  }
} finally {
  rmSync(copy, { recursive: true });
}
