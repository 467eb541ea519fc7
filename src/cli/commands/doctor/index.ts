import { printable } from '../../../monitor/text.ts';
import type { Finding } from './finding.ts';
import { loadPlatform } from '../../../daemon/platform/index.ts';
import { examine } from './checks.ts';

const STATUS_WIDTH = 'warning  '.length;
const CHECK_WIDTH = 'kill switch  '.length;

function print({ check, status, detail, remedy }: Finding): void {
  console.log(status.padEnd(STATUS_WIDTH) + check.padEnd(CHECK_WIDTH) + printable(detail));
  if (remedy) console.log(' '.repeat(STATUS_WIDTH + CHECK_WIDTH) + printable(remedy));
}

export async function doctor({ profile, json }: { profile?: string; json?: boolean }): Promise<void> {
  const checks: Finding[] = [];
  for await (const finding of examine(await loadPlatform(), profile)) {
    checks.push(finding);
    if (!json) print(finding);
  }
  const ok = checks.every(({ status }) => status !== 'failed');
  if (json) console.log(JSON.stringify({ ok, checks }));
  if (!ok) process.exitCode = 1;
}
