import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

/** Compiles load.c into a temporary folder that is removed at exit, and gives the program's path. */
export function compileLoadGenerator(): string {
  const folder = mkdtempSync(join(tmpdir(), 'culvert-bench-'));
  process.on('exit', () => rmSync(folder, { recursive: true, force: true }));
  const [source, program] = [fileURLToPath(new URL('load.c', import.meta.url)), join(folder, 'load')];
  const { status } = spawnSync('cc', ['-O2', '-pthread', '-o', program, source], { stdio: ['ignore', 2, 2] });
  if (status !== 0) throw new Error('Cannot compile the load generator. Install a C compiler, such as gcc.');
  return program;
}
