// A command's own sockets and lookups are captured, so it has the running tunnel fetch lists and ask scripts.

import type { Route } from '../../control/api.ts';
import { CulvertError } from '../../errors.ts';
import { canonicalHost, isPort } from '../../profile/host.ts';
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

/** Without zod, whose loading would hold the packets up for longer than a whole update does. */
function field<Value>(input: unknown, name: string, isFit: (value: unknown) => value is Value): Value {
  const value: unknown = Object(input)[name];
  if (isFit(value)) return value;
  throw new CulvertError('USAGE', `The request is not valid at ${name}.`);
}

const isText = (value: unknown): value is string => typeof value === 'string';
const isTextIfAny = (value: unknown): value is string | undefined => value === undefined || isText(value);
const isHost = (value: unknown): value is string => isText(value) && canonicalHost(value) !== null;
const isPortNumber = (value: unknown): value is number => isPort(value as number);

function entryIn(input: unknown): { script: string; ca: string | undefined } {
  return { script: field(input, 'script', isText), ca: field(input, 'ca', isTextIfAny) };
}

function updateList(session: Session, input: unknown): Promise<void> {
  const [name, source] = [field(input, 'name', isText), field(input, 'source', isText)];
  return keeperFor(session, source).update(wantedList({ name, source, refreshHours: Infinity }));
}

function updateScript(session: Session, input: unknown): Promise<void> {
  const entry = entryIn(input);
  return keeperFor(session, entry.script).update(wantedScript(entry));
}

function askScript(session: Session, input: unknown): Promise<PacAnswer> {
  const entry = entryIn(input);
  return keeperFor(session, entry.script).ask(entry, {
    host: field(input, 'host', isHost),
    port: field(input, 'port', isPortNumber),
  });
}

export const SOURCE_ROUTES: readonly Route<Session>[] = [
  { method: 'POST', path: '/lists/update', handle: updateList },
  { method: 'POST', path: '/pac/update', handle: updateScript, maxBodyBytes: MAX_BODY_BYTES },
  { method: 'POST', path: '/pac/ask', handle: askScript, maxBodyBytes: MAX_BODY_BYTES },
];
