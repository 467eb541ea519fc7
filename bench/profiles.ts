import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { SHAPES } from './profile-shapes.ts';

export interface ProfileFigures {
  readonly name: string;
  readonly items: number;
  readonly fileKiB: number;
  readonly loadMs: number;
  readonly decisionUs: number;
  readonly heapMiB: number;
}

const SCALES = [1, 10];

export function measureProfiles(): ProfileFigures[] {
  const script = fileURLToPath(new URL('profile-turn.ts', import.meta.url));
  return SHAPES.flatMap((_, shape) =>
    SCALES.map((scale) => {
      const args = ['--expose-gc', '--import', 'tsx', script, String(shape), String(scale)];
      return JSON.parse(execFileSync(process.execPath, args, { encoding: 'utf8' })) as ProfileFigures;
    }),
  );
}

export function formatProfiles(figures: readonly ProfileFigures[]): string {
  const rows = figures.map(({ name, items, fileKiB, loadMs, decisionUs, heapMiB }) => [
    name,
    ...[items, fileKiB, loadMs].map((value) => value.toFixed(0)),
    ...[decisionUs, heapMiB].map((value) => value.toFixed(1)),
  ]);
  return formatColumns([['Big profiles', 'items', 'file KiB', 'load ms', 'decision µs', 'heap MiB'], ...rows]);
}

export function formatColumns(rows: readonly (readonly string[])[]): string {
  return rows
    .map((cells) => cells.map((cell, column) => (column === 0 ? cell.padEnd(24) : cell.padStart(13))).join(''))
    .join('\n');
}
