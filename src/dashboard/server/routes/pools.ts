import type { ServerResponse } from 'node:http';
import { z } from 'zod';
import { validated } from '../../../control/api.ts';
import { sharedPlatform } from '../../../daemon/platform/index.ts';
import { openProbeNetwork } from '../../../daemon/probe-network.ts';
import { askProtocols, prepareImport, type ImportReport } from '../../../daemon/proxy-import.ts';
import { CulvertError, messageOf } from '../../../errors.ts';
import { POOL_KINDS } from '../../../profile/edits/import.ts';
import type { Profile } from '../../../profile/model.ts';
import { PROXY_TYPES } from '../../../profile/proxy-entry.ts';
import { MAX_PROXY_LIST_BYTES } from '../../../profile/proxy-list.ts';
import { readProxyLine } from '../../../profile/proxy-url.ts';
import { lockedProxies, MasterPasswordNeeded, unlockProfile } from '../../../profile/secrets/passwords.ts';
import { testAll } from '../../../proxy/test-all.ts';
import { parseTarget } from '../../../router/questions.ts';
import { choose, saveEdit } from '../chosen-profile.ts';
import { route, type PageContext, type PageRoute } from '../context.ts';
import { choice, text } from '../shapes.ts';
import type { ImportLine, ImportProxiesRequest, ReadProxyReply, TestAllLine, TestAllRequest } from '../wire.ts';

type Send<Line> = (line: Line) => void;

/** Base64 takes a third more. */
const MAX_IMPORT_BYTES = 2 * MAX_PROXY_LIST_BYTES;

let isBusy = false;

/**
 * A route whose work may take minutes, and which replies with lines of JSON as it goes. It ends when its client leaves.
 * One runs at a time, since each takes as many sockets as there are to spare.
 */
function longRoute<Input, Line>(
  path: string,
  shape: z.ZodType<Input>,
  work: (context: PageContext, input: Input, send: Send<Line>, signal: AbortSignal) => Promise<void>,
  maxBodyBytes?: number,
): PageRoute {
  async function handle(context: PageContext, body: unknown, response: ServerResponse): Promise<void> {
    const input = await validated(body, () => shape);
    if (isBusy)
      throw new CulvertError('TOO_MANY_ATTEMPTS', 'A test or an import is still under way; wait for it to end.');
    const leaving = new AbortController();
    response.once('close', () => leaving.abort());
    const send = (line: unknown): void => {
      if (!response.headersSent) {
        response.writeHead(200, { 'content-type': 'application/x-ndjson', 'cache-control': 'no-store' });
      }
      response.write(`${JSON.stringify(line)}\n`);
    };
    isBusy = true;
    try {
      await work(context, input, send, leaving.signal);
    } catch (error) {
      if (!response.headersSent) throw error;
      send({ error: { code: error instanceof CulvertError ? error.code : 'INTERNAL', message: messageOf(error) } });
    } finally {
      isBusy = false;
    }
    response.end();
  }
  return { method: 'POST', path, maxBodyBytes, handle };
}

function opened(profile: Profile, { keys }: PageContext): Profile {
  const { encryption } = profile;
  if (encryption?.mode === 'master' && lockedProxies(profile).length > 0 && !keys.keyFor(encryption)) {
    throw new MasterPasswordNeeded(encryption);
  }
  return unlockProfile(profile, keys);
}

async function importList(
  context: PageContext,
  request: ImportProxiesRequest,
  send: Send<ImportLine>,
  signal: AbortSignal,
): Promise<void> {
  const chosen = await choose(context.store, request);
  const current = opened(await context.store.read(chosen), context);
  const onProgress = (done: number, total: number): void => send({ done, total });
  const edit = await prepareImport(Buffer.from(request.base64, 'base64'), current, { ...request, onProgress, signal });
  signal.throwIfAborted();
  let report!: ImportReport;
  await saveEdit(context, chosen, {
    apply(before) {
      const result = edit(before, context.keys);
      report = result.report;
      return result.profile;
    },
    name: () => 'importing proxies',
  });
  send({ report });
}

async function testEach(
  context: PageContext,
  request: TestAllRequest,
  send: Send<TestAllLine>,
  signal: AbortSignal,
): Promise<void> {
  const target = request.target ? parseTarget(request.target) : null;
  const { proxies } = opened(await context.store.read(await choose(context.store, request)), context);
  const wanted = request.ids && new Set(request.ids);
  const chosen = proxies.filter(({ id }) => wanted?.has(id) ?? true);
  const network = openProbeNetwork(await sharedPlatform());
  await testAll(network, chosen, target, { signal, onResult: (result) => send({ result }) }).finally(() =>
    network.close(),
  );
  send({ throughTunnel: network.wasCaptured() });
}

async function readProxy(_: PageContext, request: { text: string }): Promise<ReadProxyReply> {
  const { login, ...entry } = readProxyLine(request.text);
  const spoken = entry.protocol ? {} : (await askProtocols([entry]))(entry);
  const note = 'problem' in spoken ? `${spoken.problem}; choose its protocol` : entry.note;
  const protocol = 'protocol' in spoken ? (spoken.protocol as ReadProxyReply['protocol']) : entry.protocol;
  return { ...entry, protocol, note, username: login?.username, hasPassword: Boolean(login?.password) };
}

const importShape = choice.extend({
  base64: z.string(),
  type: z.enum(PROXY_TYPES).optional(),
  chain: text.optional(),
  kind: z.enum(POOL_KINDS).optional(),
});
const testShape = choice.extend({ ids: z.array(z.int()).optional(), target: text.optional() });

export const POOL_ROUTES: readonly PageRoute[] = [
  longRoute('/api/profile/import-proxies', importShape, importList, MAX_IMPORT_BYTES),
  longRoute('/api/profile/test-proxies', testShape, testEach, MAX_PROXY_LIST_BYTES),
  route('POST', '/api/read-proxy', z.object({ text }), readProxy),
];
