// A command's own sockets and lookups are captured, so it has the running tunnel fetch lists and ask scripts.

import { validated, type Route } from '../../control/api.ts';
import { CulvertError } from '../../errors.ts';
import { canonicalHost } from '../../profile/host.ts';
import { sourceProblem } from '../../profile/source.ts';
import type { PacAnswer } from '../../proxy/pac/answer.ts';
import type { Session } from '../session.ts';
import type { SourceKeeper } from '../sources/keeper.ts';
import { wantedList, wantedScript } from '../sources/wanted.ts';

/** A CA can be a whole bundle. */
const MAX_BODY_BYTES = 1024 * 1024;

function keeperFor(session: Session, url: string): SourceKeeper {
  const problem = sourceProblem(url);
  if (problem) throw new CulvertError('USAGE', `The source ${problem}.`);
  // It throws while the tunnel is down.
  return session.tunnel && session.sources;
}

async function updateList(session: Session, input: unknown): Promise<void> {
  const { name, source } = await validated(input, (z) => z.object({ name: z.string(), source: z.string() }));
  await keeperFor(session, source).update(wantedList({ name, source, refreshHours: Infinity }));
}

async function updateScript(session: Session, input: unknown): Promise<void> {
  const entry = await validated(input, (z) => z.object({ script: z.string(), ca: z.string().optional() }));
  await keeperFor(session, entry.script).update(wantedScript(entry));
}

async function askScript(session: Session, input: unknown): Promise<PacAnswer> {
  const { host, port, ...entry } = await validated(input, (z) =>
    z.object({
      script: z.string(),
      ca: z.string().optional(),
      host: z.string().refine((text) => canonicalHost(text) !== null),
      port: z.int().min(1).max(65535),
    }),
  );
  return keeperFor(session, entry.script).ask(entry, { host, port });
}

export const SOURCE_ROUTES: readonly Route<Session>[] = [
  { method: 'POST', path: '/lists/update', handle: updateList },
  { method: 'POST', path: '/pac/update', handle: updateScript, maxBodyBytes: MAX_BODY_BYTES },
  { method: 'POST', path: '/pac/ask', handle: askScript, maxBodyBytes: MAX_BODY_BYTES },
];
