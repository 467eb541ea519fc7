import { expect } from 'chai';
import { FAR, program, startMicrosocks, startSite, TARGET, waitFor } from '../lab/index.ts';
import { describeInFreshLabs, needsTools } from '../lab/mocha.ts';
import { packaged } from '../lab/packages.js';
import { expectIntact, MiB } from './conversation.ts';
import { profileFlags } from './profile-file.ts';
import { ownTunNode, shellLine, userCulvert } from './run-helpers.ts';

const PROXY = ['--proxy', `socks5://${FAR.v4}:1080`];
const REFUSED = 7;
/** One in root's home would be out of the user's reach. */
const PYTHON = [packaged('/usr/bin/python3'), '-c'];
const curl = (url) => ['curl', '-gfsS', '--max-time', '10', url];
const node = (script) => [process.execPath, '-e', script];
const talk = (line) => program('talk', ...line.split(' '));
/** A web server that answers with a word, and closes when its standard input gets a line. */
const serverOf = (word, address = '127.0.0.1') =>
  `const server = http.createServer((_, page) => page.end('${word}')).listen(8000, '${address}', () => console.log('ready'));
  process.stdin.on('data', () => server.close());`;
const udpEcho = (address) =>
  node(`const socket = dgram.createSocket(net.isIPv6('${address}') ? 'udp6' : 'udp4').bind(7000, '${address}', () => console.log('ready'));
  socket.on('message', (bytes, { port, address }) => socket.send(bytes, port, address));`);
const udpAsk = (address) =>
  node(`const [socket, sent] = [dgram.createSocket(net.isIPv6('${address}') ? 'udp6' : 'udp4'), require('crypto').randomBytes(20000)];
  socket.connect(7000, '${address}', () => socket.send(sent));
  const end = (word) => { console.log(word); process.exit(); };
  socket.on('message', (bytes) => end(bytes.equals(sent) ? 'intact' : 'changed')).on('error', ({ code }) => end(code));
  setTimeout(end, 3000, 'silence');`);

describeInFreshLabs('the loopback of `culvert run`', (lab) => {
  const run = (command, flags = PROXY) => userCulvert(lab.pc, 'run', ...flags, '--', ...command);
  const listening = (port, kind = '-t') => lab.pc.output(['ss', '-Hln', kind, `sport = :${port}`]);
  const published = (port, kind = '-t') => waitFor(async () => (await listening(port, kind)) !== '');
  async function ready(argv) {
    const job = lab.pc.start(argv);
    await job.waitForLine('ready');
    return job;
  }

  beforeEach(() => ownTunNode(lab.pc));

  for (const address of ['127.0.0.1', '127.8.9.10', '::1']) {
    const url = `http://${address === '::1' ? '[::1]' : address}:8000/`;

    it(`is refused at ${address} in silence, then reaches the computer's server there`, async () => {
      expect(await lab.pc.run(run(['curl', '-gs', '-m', '5', url]))).to.include({ status: REFUSED, stderr: '' });
      await ready(node(serverOf('outside', address)));
      expect(await lab.pc.run(run(curl(url)))).to.include({ stdout: 'outside', stderr: '' });
    });

    it(`opens its server at ${address} to the computer, and lets it go`, async () => {
      const job = await ready(run(node(serverOf('inside', address))));
      await published(8000);
      expect(await lab.pc.output(curl(url))).to.equal('inside');
      job.child.stdin.write('\n');
      await waitFor(async () => (await listening(8000)) === '');
      job.child.stdin.end();
      expect(await job.exited).to.include({ status: 0, stderr: '' });
    });

    it(`carries UDP both ways at ${address}`, async () => {
      const outside = await ready(udpEcho(address));
      expect(await lab.pc.output(run(udpAsk(address)))).to.equal('intact');
      await outside.stop();
      await ready(run(udpEcho(address)));
      await published(7000, '-u');
      expect(await lab.pc.output(udpAsk(address))).to.equal('intact');
      expect(await lab.pc.output(run(udpAsk(address)))).to.equal('silence');
    });
  }

  for (const address of ['127.0.0.1', '::1']) {
    for (const side of ['client', 'server']) {
      async function converse(clientSteps, serverSteps) {
        const place = (role, line) => lab.pc.start(role === side ? run(talk(line)) : talk(line));
        const server = place('server', `listen 5000 ${serverSteps}`);
        await published(5000);
        return { server, client: place('client', `connect ${address} 5000 ${clientSteps}`), port: 5000 };
      }

      it(`keeps every byte and half-close of a ${side} at ${address}`, async () => {
        const size = 24 * MiB;
        const talking = await converse(`send:${size} end receive`, `pause:300 receive send:${size} end`);
        await expectIntact(talking, { up: size, down: size });
      });

      it(`passes resets to and from a ${side} at ${address}`, async () => {
        const first = await converse('send:10 receive', 'receive:10 pause:100 reset');
        await first.server.exited;
        await first.client.waitForLine('error ECONNRESET');
        await waitFor(async () => (await listening(5000)) === '');
        const second = await converse('receive:10 pause:100 reset', 'send:10 receive');
        await second.server.waitForLine('error ECONNRESET');
      });
    }
  }

  it('never passes a reset that follows data off as a clean end', async function () {
    needsTools(this, 'python3');
    const server = `import socket, struct
s = socket.create_server(('127.0.0.1', 5000))
while True:
  c, _ = s.accept(); c.recv(1); c.send(b'half')
  c.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack('ii', 1, 0)); c.close()`;
    const client = `import socket
for _ in range(20):
  c = socket.create_connection(('127.0.0.1', 5000), 10); c.send(b'?'); assert c.recv(4) == b'half'
  try: print(c.recv(1))
  except ConnectionResetError: pass`;
    lab.pc.start(run([...PYTHON, server]));
    await published(5000);
    expect(await lab.pc.output([...PYTHON, client])).to.equal('');
  });

  it('opens a server on the wildcard to loopback alone', async () => {
    await ready(run(node(serverOf('inside', '::'))));
    await published(8000);
    expect((await listening(8000)).match(/\S+:8000/g)).to.have.members(['127.0.0.1:8000', '[::1]:8000']);
  });

  it("prefers the command's server, and keeps an older connection to the computer's", async () => {
    await ready(node(`net.createServer((peer) => peer.pipe(peer)).listen(8000, '::', () => console.log('ready'))`));
    const script = `const older = net.connect(8000, '127.0.0.1', () => {
      http.createServer((_, page) => page.end('inside')).listen(8000, '127.0.0.1', () =>
        child_process.exec('curl -s -m 5 localhost:8000', (_, page) => older.end(page + ' echoed')));
    }).on('data', (bytes) => { console.log(String(bytes)); process.exit(); });`;
    expect(await lab.pc.output(run(node(script)))).to.equal('inside echoed');
  });

  it('keeps two runs on one port apart, and hands the port on', async () => {
    const first = await ready(run(node(serverOf('first'))));
    await published(8000);
    expect(await lab.pc.run(run(curl('http://127.0.0.1:8000/')))).to.include({ status: REFUSED });
    const ask = `fetch('http://127.0.0.1:8000/').then((page) => page.text()).then((text) => console.log('got', text))`;
    const second = lab.pc.start(run(node(`${serverOf('second')} server.on('listening', () => ${ask})`)));
    expect(await second.waitForLine('got')).to.equal('got second');
    const page = async () => (await lab.pc.run(curl('http://127.0.0.1:8000/'))).stdout;
    expect(await page()).to.equal('first');
    await first.stop();
    await waitFor(async () => (await page()) === 'second');
  });

  it('leaves no process behind after serving the computer', async () => {
    const job = await ready(run(node(serverOf('inside'))));
    await published(8000);
    await lab.pc.output(curl('http://127.0.0.1:8000/'));
    const helpers = () =>
      lab.pc.run(['pgrep', '--ns', lab.pc.pid, '--nslist', 'uts', '-f', 'run-(porter|tunnel)\\.js']);
    expect((await helpers()).stdout.trim().split('\n')).to.have.length(2);
    await job.stop();
    await waitFor(async () => (await helpers()).stdout === '');
  });

  it("does not let the command past a Block rule through the tunnel's proxy", async () => {
    await Promise.all([startMicrosocks(lab.pc), startSite(lab.far)]);
    const proxies = [{ id: 100, protocol: 'socks5', host: '127.0.0.1', port: 1080 }];
    const flags = profileFlags(lab.pc, { proxies, otherwise: { kind: 'block' } });
    const viaProxy = [...curl(`http://${TARGET.v4}/`), '-x', 'socks5://127.0.0.1:1080'];
    await lab.pc.output(viaProxy);
    expect(await lab.pc.run(run(viaProxy, flags))).to.include({ status: REFUSED });
  });

  it('applies the rules to loopback only with proxy-loopback', async () => {
    await ready(node(serverOf('outside')));
    const visit = (proxyLoopback) => {
      const flags = profileFlags(lab.pc, { otherwise: { kind: 'block' }, proxyLoopback });
      return lab.pc.run(run(['curl', '-s', 'http://127.0.0.1:8000/'], flags));
    };
    expect(await visit(false)).to.include({ stdout: 'outside' });
    expect(await visit(true)).to.include({ status: REFUSED, stderr: '' });
  });

  it('keeps the loopbacks apart with --isolate-loopback', async () => {
    const flags = [...PROXY, '--isolate-loopback'];
    await ready(run(node(serverOf('inside')), flags));
    await lab.pc.serve(8001, program('site', 8001));
    expect(await lab.pc.run(run(curl('http://127.0.0.1:8001/'), flags))).to.include({ status: REFUSED });
    expect(await listening(8000)).to.equal('');
  });

  it('says why, and goes on, if nftables fails', async () => {
    const nft = lab.pc.writeFile('nft', '#!/bin/sh\necho "Error: Not supported" >&2; exit 1\n');
    const { stdout, stderr } = await lab.pc.run(
      `chmod 755 ${nft}; PATH=${lab.pc.folder}:$PATH ${shellLine(run(['echo', 'ran']))}`,
    );
    expect(stdout).to.equal('ran\n');
    expect(stderr).to.match(/^culvert: .*loopback.*Not supported.*--isolate-loopback.*\n$/);
  });
});
