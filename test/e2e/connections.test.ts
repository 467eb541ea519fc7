import { request } from 'node:http';
import { once } from 'node:events';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { expect } from 'chai';
import { CULVERT, culvertHome, FAR, runCulvert, startMicrosocks, startSite, startTunnel } from '../lab/index.ts';
import { TARGET, visit, waitFor } from '../lab/index.ts';
import { describeCaptureInFreshLabs } from '../lab/mocha.ts';
import { converse } from './conversation.ts';
import { profileFlags } from './profile-file.ts';

describeCaptureInFreshLabs('seeing connections', (lab) => {
  const read = async (command) => JSON.parse((await runCulvert(lab.pc, [command, '--json'])).stdout);

  async function post(path, body) {
    const socketPath = join(culvertHome(lab.pc), 'control.sock');
    const [response] = await once(request({ socketPath, method: 'POST', path, agent: false }).end(body), 'response');
    return { status: response.statusCode, ...(await json(response)) };
  }

  it('lists and counts them, and closes one at both ends', async () => {
    await startMicrosocks(lab.far);
    await startTunnel(lab.pc, ['--proxy', `socks5://${FAR.v4}:1080`]);
    const { client, server, port } = await converse(lab, {
      client: 'send:300 receive',
      server: 'receive:300 send:70 receive',
    });
    await server.waitForLine('sent 70');
    await lab.pc.run(['curl', '-s', `${TARGET.v4}:9`]);

    const [held, failed] = await read('connections');
    expect(held).to.deep.include({
      app: 'talk.js',
      pid: client.pid,
      user: 'root',
      host: TARGET.v4,
      port,
      status: 'open',
    });
    expect(held).to.deep.include({ rule: 'Default', via: [`${FAR.v4}:1080`], bytesSent: 300, bytesReceived: 70 });
    expect(failed).to.include({ app: 'curl', status: 'failed' });
    expect(await read('status')).to.include({ active: 1, failed: 1, total: 2, bytesSent: 300, bytesReceived: 70 });

    for (const body of ['{"id":"1"}', '{', '[]']) expect((await post('/connections/close', body)).status).to.equal(400);
    expect((await post('/connections/close', ' '.repeat(70_000))).status).to.equal(413);
    expect((await post('/connections/close', `{"id":${failed.id}}`)).status).to.equal(404);
    expect((await post('/connections/close', `{"id":${held.id}}`)).status).to.equal(200);
    await client.waitForLine('error ECONNRESET');
    await server.exited;
    expect((await read('connections'))[0].status).to.equal('canceled');
  });

  it('leaves direct ones out unless the profile handles them', async () => {
    await startSite(lab.far);
    const rules = [{ name: 'Nine', ports: '9', action: { kind: 'block' } }];
    const tunnel = await startTunnel(lab.pc, profileFlags(lab.pc, { handleDirect: false, rules }));
    await visit(lab.pc, `http://${TARGET.v4}/`);
    await lab.pc.run(['curl', '-s', `${TARGET.v4}:9`]);
    await tunnel.waitForLine('blocked');
    expect(tunnel.stdout).not.to.include(':80');
    expect((await read('connections')).map(({ port }) => port)).to.eql([9]);
    expect(await read('status')).to.include({ total: 1, bytesSent: 0 });
  });

  it('shows them live until the tunnel stops', async () => {
    await startSite(lab.far);
    const tunnel = await startTunnel(lab.pc);
    const watch = lab.pc.start([...CULVERT, 'connections', '--watch'], { env: { CULVERT_HOME: culvertHome(lab.pc) } });
    await watch.waitForLine('0 active');
    await visit(lab.pc, `http://${TARGET.v4}/`);
    await watch.waitForLine(['curl', `${TARGET.v4}:80`, 'closed']);
    await tunnel.stop('SIGKILL');
    await waitFor(() => !watch.running);
    expect(await watch.exited).to.include({ status: 0, stderr: '' });
    expect(watch.stdout).to.include('The tunnel has stopped.');
  });
});
