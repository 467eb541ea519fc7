import type { Command } from 'commander';
import { printable } from '../../../monitor/text.ts';
import { findUnfitKernel, findUnfitNode } from '../../fitness.ts';
import { aimed } from '../../output.ts';
import { profileOption } from '../options.ts';
import { failed, type Finding } from './finding.ts';

const STATUS_WIDTH = 'warning  '.length;
const CHECK_WIDTH = 'kill switch  '.length;

function print({ check, status, detail, remedy }: Finding): void {
  console.log(status.padEnd(STATUS_WIDTH) + check.padEnd(CHECK_WIDTH) + printable(detail));
  if (remedy) console.log(' '.repeat(STATUS_WIDTH + CHECK_WIDTH) + printable(remedy));
}

/** The other checks may not even load under an unfit Node. */
async function* examineAll(profile: string | undefined): AsyncGenerator<Finding> {
  const node = findUnfitNode();
  if (node) return yield failed('node', node.cause, node.remedy);
  const kernel = await findUnfitKernel();
  if (kernel) return yield failed('kernel', kernel.cause, kernel.remedy);
  const { loadPlatform } = await import('../../../daemon/platform/index.ts');
  yield* (await import('./checks.ts')).examine(await loadPlatform(), profile);
}

async function doctor({ profile, json }: { profile?: string; json?: boolean }): Promise<void> {
  const checks: Finding[] = [];
  for await (const found of examineAll(profile)) {
    const finding = { ...found, detail: aimed(found.detail), remedy: found.remedy && aimed(found.remedy) };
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
