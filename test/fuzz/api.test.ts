import { connect } from 'node:net';
import { join } from 'node:path';
import { expect } from 'chai';
import fc from 'fast-check';
import { usePageHome } from '../dashboard/server/page-client.ts';
import { askControl } from '../e2e/control-socket.ts';
import { culvertHome, startTunnel, waitFor } from '../lab/index.ts';
import { describeInLab } from '../lab/mocha.ts';
import { MAC } from '../profile/fixtures.ts';
import { damaged, runs } from './fuzz.ts';

const ODD_VALUES = [null, true, -1, 0, 1.5, 2 ** 53, '', '\0', '\ud800', '__proto__', 'constructor', 'a'.repeat(5000)];
const anyValue = fc.oneof(fc.constantFrom(...ODD_VALUES), fc.nat(110), fc.string(), fc.jsonValue({ maxDepth: 2 }));
/** Stands in a sample for the profile's revision at the time of sending. */
const REVISION = 'REVISION';

/** The value with one part of it, at any depth, replaced or missing. */
function altered(value) {
  const replaced = fc.option(anyValue, { nil: undefined });
  if (typeof value !== 'object') return replaced;
  const changes = Object.keys(value).map((key) =>
    altered(value[key]).map((part) => Object.assign(structuredClone(value), { [key]: part })),
  );
  return fc.oneof(replaced, ...changes.map((arbitrary) => ({ arbitrary, weight: 4 })));
}

function bodiesLike(body) {
  const wellFormed = altered(body).map((it) => JSON.stringify(it) ?? '');
  return fc.oneof({ arbitrary: wellFormed, weight: 4 }, damaged(JSON.stringify(body)).map(String));
}

/** All that the server says before it closes the connection. */
async function exchange(address, send) {
  const socket = connect(address).on('error', () => {});
  let reply = '';
  send(socket.on('data', (chunk) => (reply += chunk)));
  await new Promise((resolve) => socket.on('close', resolve));
  return reply;
}

async function fuzzServer({ address, fields, samples, complete = (body) => body }) {
  const post = (path, body) =>
    `POST ${path} HTTP/1.1\r\n${fields}Connection: close\r\nContent-Length: ${Buffer.byteLength(body)}\r\n\r\n${body}`;
  const statuses = new Set();
  const requests = fc.oneof(...samples.map(([path, body]) => fc.tuple(fc.constant(path), bodiesLike(body))));
  const bodies = fc.asyncProperty(requests, async ([path, body]) => {
    const request = post(path, await complete(body));
    const reply = await exchange(address, (socket) => socket.write(request));
    expect(reply).to.match(/^HTTP\/1\.1 (200|4\d\d) [^]*application\/json/);
    statuses.add(reply.split(' ')[1]);
  });
  await fc.assert(bodies, runs(300));
  expect([...statuses]).to.include.members(['200', '400']);

  const heads = fc.asyncProperty(damaged(post(samples[0][0], '{}')), async (bytes) => {
    expect(await exchange(address, (socket) => socket.end(bytes))).not.to.include('"INTERNAL"');
  });
  await fc.assert(heads, runs(100));
}

describe("damaged requests to the dashboard's server", function () {
  this.timeout(60_000);
  const { home, openPage } = usePageHome();
  const action = { kind: 'proxy', id: 100 };
  const proxy = { protocol: 'http', host: 'a.test', port: 80, label: 'A', login: { username: 'ann', password: 'pw' } };
  const hops = [{ proxyId: 100, enabled: true }];
  const edits = [
    { op: 'addProxy', proxy },
    { op: 'editProxy', id: 100, change: { port: 81, userAgent: 'a', ca: '' } },
    { op: 'addChain', chain: { name: 'C', kind: 'redundancy', timeoutSeconds: 3, hops } },
    { op: 'addRule', rule: { name: 'R', apps: 'curl', hosts: '*.test', ports: '80', action }, to: 1 },
    { op: 'moveRule', position: 1, to: 'down' },
    { op: 'removeRule', position: 1 },
    { op: 'setDefault', action },
    { op: 'setOption', key: 'dns-resolver', value: '192.0.2.2:53' },
  ];

  // Routes that dial a proxy, start a tunnel or use the keychain are left out: this server is not on a test host.
  it('are refused or obeyed, and leave a profile that can be read', async () => {
    const page = await openPage();
    await page.edit({ op: 'addProxy', proxy });
    await fuzzServer({
      address: { host: '127.0.0.1', port: page.port },
      fields: `Host: 127.0.0.1:${page.port}\r\nAuthorization: Bearer ${page.token}\r\n`,
      samples: [
        ['/api/validate', { kind: 'hosts', text: '*.test', before: '' }],
        ['/api/profile/explain', { target: 'a.test:80', app: 'curl' }],
        ['/api/profile/export', { name: 'Default', forProxifier: true }],
        ['/api/profiles/copy', { name: 'Default', newName: 'Copy' }],
        ['/api/profiles/import', { name: 'Mac', base64: Buffer.from(MAC).toString('base64'), replace: true }],
        ...edits.map((edit) => ['/api/profile/edit', { edit, revision: REVISION }]),
      ],
      complete: async (body) => body.replace(REVISION, (await page.ok('profile/revision')).revision),
    });
    await page.ok('profile');
    await home.ok(['rule', 'list']);
  });
});

describeInLab('damaged requests to the control socket', (lab) => {
  it('are refused or obeyed, and leave the tunnel up with no descriptor lost', async () => {
    const tunnel = await startTunnel(lab.pc);
    await askControl(lab.pc, '/status');
    const descriptors = tunnel.openDescriptors();
    await fuzzServer({
      address: { path: join(culvertHome(lab.pc), 'control.sock') },
      fields: 'Host: culvert\r\n',
      samples: [
        ['/connections/close', { id: 1 }],
        ['/unlock', { keys: { account: 'AAAA' } }],
        ['/statistics/reset', {}],
        ['/loop/ignore', {}],
      ],
    });
    expect(await askControl(lab.pc, '/status')).to.include({ state: 'running' });
    await waitFor(() => tunnel.openDescriptors() <= descriptors);
  });
});
