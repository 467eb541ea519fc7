import { execFileSync } from 'node:child_process';
import { appendFileSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { LIST_ITEMS, LIST_SHAPES, type ListShape } from './list-shapes.ts';
import { formatColumns } from './profiles.ts';

export interface ListFigures {
  readonly name: string;
  readonly items: number;
  readonly fileKiB: number;
  readonly loadMs: number;
  readonly cpuMs: number;
  /** Transferring the compiled list and taking it into use, which is all that the packet thread does. */
  readonly handoverMs: number;
  readonly decisionUs: number;
  readonly heldMiB: number;
  /** How far the process grew while it read the list. */
  readonly peakMiB: number;
}

const LINES_PER_WRITE = 1000;

/** In pieces, because Linux counts a parent's size into its child's peak. */
function writeList(path: string, shape: ListShape): void {
  writeFileSync(path, `${shape.header}\n`);
  for (let first = 0; first < LIST_ITEMS; first += LINES_PER_WRITE) {
    appendFileSync(path, Array.from({ length: LINES_PER_WRITE }, (_, at) => `${shape.line(first + at)}\n`).join(''));
  }
}

export function measureLists(): ListFigures[] {
  const script = fileURLToPath(new URL('list-turn.ts', import.meta.url));
  const folder = mkdtempSync(join(tmpdir(), 'culvert-bench-'));
  const path = join(folder, 'list');
  try {
    return LIST_SHAPES.map((shape, index) => {
      writeList(path, shape);
      const args = ['--expose-gc', '--import', 'tsx', script, String(index), path];
      return JSON.parse(execFileSync(process.execPath, args, { encoding: 'utf8' })) as ListFigures;
    });
  } finally {
    rmSync(folder, { recursive: true });
  }
}

export function formatLists(figures: readonly ListFigures[]): string {
  const rows = figures.map(({ name, items, fileKiB, loadMs, cpuMs, handoverMs, decisionUs, heldMiB, peakMiB }) => [
    name,
    ...[items, fileKiB, loadMs, cpuMs].map((value) => value.toFixed(0)),
    ...[handoverMs, decisionUs, heldMiB, peakMiB].map((value) => value.toFixed(1)),
  ]);
  const titles = ['lines', 'file KiB', 'load ms', 'CPU ms', 'handover ms', 'decision µs', 'held MiB', 'peak MiB'];
  return formatColumns([['Big lists', ...titles], ...rows]);
}
