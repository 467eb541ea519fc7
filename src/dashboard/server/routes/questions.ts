import { z } from 'zod';
import { CulvertError } from '../../../errors.ts';
import { sharedPlatform } from '../../../daemon/platform/index.ts';
import { listInterfaces } from '../../../daemon/interface-list.ts';
import { listPrograms, programIcons, programsInFolder } from '../../../daemon/program-list.ts';
import { notesOnRules } from '../../../daemon/program-notes.ts';
import { proxyAddress } from '../../../profile/describe.ts';
import { findProxy } from '../../../profile/edits/find.ts';
import type { Proxy } from '../../../profile/model.ts';
import { MasterPasswordNeeded, unlockProfile } from '../../../profile/secrets/passwords.ts';
import { diagnoseProxy } from '../../../proxy/diagnose.ts';
import { describeMiss, describeRouteAndHops, parseQuery, parseTarget } from '../../../router/questions.ts';
import { explainInFull } from '../../../daemon/sources/explain.ts';
import { openProbeNetwork } from '../../../daemon/probe-network.ts';
import { validated } from '../../../control/api.ts';
import { applyEdit } from '../../../profile/edits/apply.ts';
import { choose } from '../chosen-profile.ts';
import { route, type PageContext, type PageRoute } from '../context.ts';
import { choice, newProxy, proxyChange, text } from '../shapes.ts';
import type { ExplainReply, ExplainRequest, ProxyTestReply, ProxyTestRequest } from '../wire.ts';

const MAX_TESTS_AT_ONCE = 32;
/** A proxy's CA can be a whole bundle. */
const MAX_TEST_BYTES = 1024 * 1024;

let testsUnderWay = 0;

async function explain({ store }: PageContext, request: ExplainRequest): Promise<ExplainReply> {
  const query = parseQuery(request.target, request.app);
  const profile = await store.read(await choose(store, request));
  const { decision, missed, pac } = await explainInFull(profile, query);
  return {
    rule: decision.rule,
    position: missed.length + 1,
    action: decision.route.kind,
    via: decision.route.hops.map(proxyAddress),
    route: describeRouteAndHops(decision.route),
    pac,
    missed: missed.map(({ rule, reasons }, index) => ({
      rule: rule.name,
      position: index + 1,
      reasons,
      why: describeMiss(reasons, query, request.app),
    })),
  };
}

/** Unsaved changes go through the edit that would save them, and so meet the same refusals. */
async function proxyToTest({ store, keys }: PageContext, request: ProxyTestRequest): Promise<Proxy> {
  const { id, proxy: change = {} } = request;
  const profile = unlockProfile(await store.read(await choose(store, request)), keys);
  if (id === undefined) {
    return applyEdit(profile, { op: 'addProxy', proxy: await validated(change, () => newProxy) }).proxies.at(-1)!;
  }
  const proxy = findProxy(applyEdit(profile, { op: 'editProxy', id, change }), id);
  const { encryption } = profile;
  if (proxy.login?.password === null && encryption?.mode === 'master' && !keys.keyFor(encryption)) {
    throw new MasterPasswordNeeded(encryption);
  }
  return proxy;
}

async function testProxy(context: PageContext, request: ProxyTestRequest): Promise<ProxyTestReply> {
  const target = request.target ? parseTarget(request.target) : null;
  const [proxy, platform] = await Promise.all([proxyToTest(context, request), sharedPlatform()]);
  if (testsUnderWay >= MAX_TESTS_AT_ONCE) {
    throw new CulvertError('TOO_MANY_ATTEMPTS', `${MAX_TESTS_AT_ONCE} tests are under way; wait for one to end.`);
  }
  const network = openProbeNetwork(platform);
  testsUnderWay++;
  try {
    return { ...(await diagnoseProxy(network, proxy, target)), throughTunnel: network.wasCaptured() };
  } finally {
    testsUnderWay--;
    network.close();
  }
}

const notesShape = z.object({ apps: z.string(), children: z.boolean().optional() });
const testShape = choice.extend({ id: z.int(), proxy: proxyChange, target: text }).partial();

export const QUESTION_ROUTES: readonly PageRoute[] = [
  { method: 'GET', path: '/api/programs', handle: listPrograms },
  { method: 'GET', path: '/api/programs/icons', handle: programIcons },
  route('GET', '/api/programs/folder', z.object({ path: text }), (_, { path }) => programsInFolder(path)),
  { method: 'GET', path: '/api/interfaces', handle: listInterfaces },
  route('POST', '/api/programs/notes', notesShape, async (_, rule) => ({ notes: await notesOnRules([rule]) })),
  route('POST', '/api/profile/explain', choice.extend({ target: text, app: text.optional() }), explain),
  route('POST', '/api/profile/test-proxy', testShape, testProxy, MAX_TEST_BYTES),
];
