import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

/** Compiles the C files into a temporary folder that is removed at exit, and gives the program's path. */
export function compileLoadGenerator(): string {
  const folder = mkdtempSync(join(tmpdir(), 'culvert-bench-'));
  process.on('exit', () => rmSync(folder, { recursive: true, force: true }));
  const sources = ['load.c', 'datagrams.c'].map((name) => fileURLToPath(new URL(name, import.meta.url)));
  const program = join(folder, 'load');
  const { status } = spawnSync('cc', ['-O2', '-pthread', '-o', program, ...sources], { stdio: ['ignore', 2, 2] });
  if (status !== 0) throw new Error('Cannot compile the load generator. Install a C compiler, such as gcc.');
  return program;
}
