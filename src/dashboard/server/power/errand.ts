import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { backgroundEnvironment, failureIn, lastWordsOf, ownCommand } from '../../../own-command.ts';
import { typedCommand } from './typed-command.ts';
import { NO_ROOT_STATUS, type PowerFailure } from './wire.ts';

/** A command that may need root. No word of it comes from the page. */
export interface Errand {
  readonly args: readonly string[];
  /** It takes the place of a tunnel that runs. */
  readonly replaces?: boolean;
}

/** Null on success. `stop` takes a prompt away, but cuts nothing short that root has begun. */
export async function runErrand({ args, replaces }: Errand, stop: AbortSignal): Promise<PowerFailure | null> {
  const [node, ...rest] = ownCommand([...args, '--from-page', ...(replaces ? ['--replace'] : [])]);
  const env = backgroundEnvironment();
  const child = spawn(node, rest, { cwd: '/', env, detached: true, stdio: ['ignore', 'ignore', 'pipe'] });
  await once(child, 'spawn');
  if (stop.aborted) child.kill();
  stop.addEventListener('abort', () => child.kill());
  const { status, complaint } = await lastWordsOf(child);
  if (status === 0) return null;
  const reason = failureIn(complaint);
  const command = [...(replaces ? [['down']] : []), args].map(typedCommand).join(' && ');
  if (reason) return { message: reason, command: status === NO_ROOT_STATUS ? command : null };
  return { message: stop.aborted ? 'It was canceled.' : 'Culvert ended without saying why.', command };
}
