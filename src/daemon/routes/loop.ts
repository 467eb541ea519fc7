import { CulvertError } from '../../errors.ts';
import type { Loop } from '../../tunnel/guards/loop-report.ts';
import type { Route } from '../../control/api.ts';
import type { LoopReply } from '../../control/frame.ts';
import type { Session } from '../session.ts';

function pendingLoop({ tunnel }: Session): Loop {
  if (tunnel.loop) return tunnel.loop;
  throw new CulvertError('NOT_FOUND', 'No connection loop has been found, so there is nothing to answer.');
}

async function apply(session: Session): Promise<LoopReply> {
  const loop = pendingLoop(session);
  if (loop.app === null) {
    throw new CulvertError('NOT_FOUND', `The program is not known. Add a direct rule for ${loop.target} instead.`);
  }
  // A program chooses its own name, which must not become a list, a wide mask or another process's id.
  const app = loop.app.replace(/[*;="'“”„/\\\p{C}\p{Zl}\p{Zp}]/gu, '?');
  const rule = { name: `${app} [auto-created]`, apps: app, action: { kind: 'direct' } } as const;
  await session.editProfile({ op: 'addRule', rule, to: 'top' });
  session.tunnel.dismissLoop();
  return { loop, rule: rule.name };
}

function ignore(session: Session): LoopReply {
  const loop = pendingLoop(session);
  session.tunnel.dismissLoop();
  return { loop };
}

async function disable(session: Session): Promise<LoopReply> {
  const { loop } = session.tunnel;
  await session.editProfile({ op: 'setOption', key: 'loop-detection', value: false });
  return { loop };
}

export const LOOP_ROUTES: readonly Route<Session>[] = [
  { method: 'GET', path: '/loop', handle: ({ tunnel }): LoopReply => ({ loop: tunnel.loop }) },
  { method: 'POST', path: '/loop/apply', handle: apply },
  { method: 'POST', path: '/loop/ignore', handle: ignore },
  { method: 'POST', path: '/loop/disable', handle: disable },
];
