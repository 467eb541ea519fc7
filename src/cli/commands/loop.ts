import { callTunnel } from '../../control/client.ts';
import type { LoopReply } from '../../control/frame.ts';
import { printable } from '../../monitor/text.ts';
import { describeLoop, LOOP_CHOICES } from '../../tunnel/guards/loop-report.ts';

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

export async function answerLoop(answer: Answer | undefined, { json }: { json?: boolean }): Promise<void> {
  const reply = await (answer
    ? callTunnel<LoopReply>('POST', `/loop/${answer}`)
    : callTunnel<LoopReply>('GET', '/loop'));
  console.log(json ? JSON.stringify(reply) : describe(answer, reply).map(printable).join('\n'));
}
