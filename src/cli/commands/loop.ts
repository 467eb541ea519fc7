import { Argument, type Command } from 'commander';
import { callTunnel } from '../../control/client.ts';
import type { LoopReply } from '../../control/frame.ts';
import { printable } from '../../monitor/text.ts';
import { describeLoop, LOOP_CHOICES } from '../../tunnel/guards/loop-report.ts';
import { examples } from '../edit-options.ts';

type Answer = 'apply' | 'ignore' | 'disable';

function describe(answer: Answer | undefined, { loop, rule }: LoopReply): string[] {
  if (answer === 'apply') return [`Added the direct rule "${rule}" at the top.`];
  if (answer === 'ignore') return ['Nothing was changed, so the loop may come back.'];
  if (answer === 'disable') return ['Loop detection is off.'];
  if (!loop) return ['No connection loop has been found.'];
  const seconds = loop.heldUntil === null ? null : Math.max(0, Math.ceil((loop.heldUntil - Date.now()) / 1000));
  const state = seconds === null ? 'Its connections were cut.' : `New connections are held for ${seconds} s more.`;
  return [describeLoop(loop), state, LOOP_CHOICES];
}

async function answerLoop(answer: Answer | undefined, { json }: { json?: boolean }): Promise<void> {
  const reply = await (answer
    ? callTunnel<LoopReply>('POST', `/loop/${answer}`)
    : callTunnel<LoopReply>('GET', '/loop'));
  console.log(json ? JSON.stringify(reply) : describe(answer, reply).map(printable).join('\n'));
}

export function registerLoop(program: Command): void {
  program
    .command('loop')
    .description('show a detected connection loop, or answer it')
    .addArgument(
      new Argument('[answer]', 'send the program direct, change nothing, or turn detection off').choices([
        'apply',
        'ignore',
        'disable',
      ]),
    )
    .option('--json', 'print the loop as JSON')
    .addHelpText('after', examples('loop', 'loop apply'))
    .action(answerLoop);
}
