import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { culvertHome, type Host, type Job } from '../lab/index.ts';

export const logFolder = (host: Host): string => join(culvertHome(host), 'logs');

export function logEntries(folder: string, name = 'culvert.log') {
  const text = existsSync(join(folder, name)) ? readFileSync(join(folder, name), 'utf8') : '';
  return text
    .split('\n')
    .slice(0, -1)
    .map((line) => JSON.parse(line));
}

export function dumpPaths(folder: string, part = ''): string[] {
  const traffic = join(folder, 'traffic');
  return (existsSync(traffic) ? readdirSync(traffic) : [])
    .filter((name) => name.includes(part))
    .map((name) => join(traffic, name));
}

/** The process that writes this tunnel's dumps. */
export function writerOf({ pid }: Job): number {
  const children = readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').trim().split(' ');
  return Number(
    children.find((child) => readFileSync(`/proc/${child}/cmdline`, 'utf8').includes('traffic-log-writer')),
  );
}
