import { existsSync, readFileSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Command } from 'commander';
import { askTunnel, tunnelStatus } from '../../control/client.ts';
import { SERVICE_LAST_OUTPUT } from '../../control/socket-path.ts';
import { codeOf, CulvertError } from '../../errors.ts';
import { printable } from '../../monitor/text.ts';
import { thisComputersManager } from '../../service/index.ts';
import { wantsJson } from '../output.ts';

const RETRY_MS = 1000;
/** More than the saved output holds. */
const REMEMBERED_LINES = 1000;

/** The saved output repeats what a follower has seen. */
class Printer {
  hasPrinted = false;
  private readonly seen = new Set<string>();

  print(line: string): void {
    console.log(wantsJson() ? JSON.stringify({ line }) : printable(line));
    this.hasPrinted = true;
    this.seen.add(line);
    if (this.seen.size > REMEMBERED_LINES) this.seen.delete(this.seen.values().next().value!);
  }

  printEarlierRuns(): void {
    let text = '';
    try {
      text = readFileSync(SERVICE_LAST_OUTPUT, 'utf8');
    } catch {
      // No run has ended since the boot, or the service is another user's.
    }
    for (const line of text.split('\n').filter((each) => each && !this.seen.has(each))) this.print(line);
  }

  async printTunnel(follow: boolean): Promise<void> {
    try {
      const input = await askTunnel('GET', follow ? '/logs?follow' : '/logs');
      for await (const line of createInterface({ input })) this.print(line);
    } catch (error) {
      if (codeOf(error) === 'NOT_FOUND') {
        const remedy = `See "${thisComputersManager().logCommand}", or run "culvert service install" to upgrade it.`;
        throw new CulvertError(
          'NOT_SUPPORTED',
          `The tunnel is of an earlier release, which keeps no output. ${remedy}`,
        );
      }
      // The tunnel has ended.
      if (!['NOT_RUNNING', 'ECONNRESET'].includes(codeOf(error) ?? '')) throw error;
    }
  }
}

async function showLogs({ follow = false }: { follow?: boolean }): Promise<void> {
  const manager = thisComputersManager();
  const printer = new Printer();
  process.stdout.on('error', () => process.exit());
  const status = await tunnelStatus();
  if (status && !status.service) return printer.printTunnel(follow);
  for (;;) {
    printer.printEarlierRuns();
    await printer.printTunnel(follow);
    if (!follow || !existsSync(manager.file)) break;
    await sleep(RETRY_MS);
  }
  if (printer.hasPrinted) return;
  const remedy = existsSync(manager.file) ? `See "${manager.logCommand}".` : 'Start one with "culvert up".';
  throw new CulvertError('NOT_RUNNING', `No tunnel is running. ${remedy}`);
}

export function registerLogs(program: Command): void {
  program
    .command('logs')
    .description("show the service's or the running tunnel's recent output")
    .option('-f, --follow', 'go on showing it until Ctrl-C')
    .option('--json', 'print each line as {line}')
    .action(showLogs);
}
