import type { Command } from 'commander';
import { loadPlatform } from '../../../daemon/platform/index.ts';
import { printable } from '../../../monitor/text.ts';
import { profileOption } from '../options.ts';
import type { Finding } from './finding.ts';

const STATUS_WIDTH = 'warning  '.length;
const CHECK_WIDTH = 'kill switch  '.length;

function print({ check, status, detail, remedy }: Finding): void {
  console.log(status.padEnd(STATUS_WIDTH) + check.padEnd(CHECK_WIDTH) + printable(detail));
  if (remedy) console.log(' '.repeat(STATUS_WIDTH + CHECK_WIDTH) + printable(remedy));
}

async function doctor({ profile, json }: { profile?: string; json?: boolean }): Promise<void> {
  const { examine } = await import('./checks.ts');
  const checks: Finding[] = [];
  for await (const finding of examine(await loadPlatform(), profile)) {
    checks.push(finding);
    if (!json) print(finding);
  }
  const ok = checks.every(({ status }) => status !== 'failed');
  if (json) console.log(JSON.stringify({ ok, checks }));
  if (!ok) process.exitCode = 1;
}

export function registerDoctor(program: Command): void {
  program
    .command('doctor')
    .description('check this computer step by step, and say what to fix')
    .addOption(profileOption())
    .option('--json', 'print one JSON value')
    .action(doctor);
}
