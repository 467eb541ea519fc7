import { expect } from 'chai';
import { readFileSync } from 'node:fs';
import { runCulvert, startSite, startTunnel, TARGET, visit, waitFor } from '../../lab/index.ts';
import { describeInFreshLabs, needsTools } from '../../lab/mocha.ts';
import { askControl } from '../control-socket.ts';
import { converse, expectIntact, MiB } from '../conversation.ts';
import { deviceTraffic } from '../device.ts';
import { site } from '../host-changes-helpers.ts';
import { dumpPaths, logEntries, logFolder } from '../log-helpers.ts';
import { configure } from '../names-helpers.ts';
import { askUdp, openLine, python, startReady, startTcpEcho, startUdpEcho, statusOf } from './helpers.ts';

describeInFreshLabs('a flow that the kernel carries', (lab) => {
  before(function () {
    needsTools(this, 'python3');
  });
  beforeEach(() => configure(lab, 'profile new Shown --use', 'set handle-direct on'));

  const listed = async () => JSON.parse((await runCulvert(lab.pc, ['connections', '--json'])).stdout);
  const find = (wanted) =>
    waitFor(async () =>
      (await askControl<[]>(lab.pc, '/connections')).find((row) =>
        Object.entries(wanted).every(([key, value]) => row[key] === value),
      ),
    );

  for (const address of Object.values(TARGET)) {
    it(`is shown with its program, rule, bytes and end, to ${address}`, async () => {
      await Promise.all([startTunnel(lab.pc), startTcpEcho(lab.far)]);
      const line = await openLine(lab.pc, address);
      await line.echo('12345');
      const shown = { transport: 'tcp', app: 'node', pid: line.job.pid, host: address, port: 7000, rule: 'Default' };
      const [row] = await listed();
      expect(row).to.include({ ...shown, action: 'direct', status: 'open', bytesSent: 6, bytesReceived: 6 });
      await line.echo('123');
      line.job.child.stdin.end();
      expect(await find({ status: 'closed' })).to.include({ ...shown, bytesSent: 10, bytesReceived: 10, error: null });
      expect(await statusOf(lab)).to.include({ capture: 'connections', total: 1, active: 0, bytesSent: 10 });
    });
  }

  it('is counted to the byte without crossing the device', async () => {
    await startTunnel(lab.pc);
    const [up, down] = [20 * MiB + 1, 30 * MiB + 2];
    const talk = await converse(lab, { client: `send:${up} end receive`, server: `receive send:${down} end` });
    await expectIntact(talk, { up, down });
    expect(await find({ status: 'closed' })).to.include({ bytesSent: up, bytesReceived: down });
    expect(await deviceTraffic(lab)).to.deep.equal({ up: 0, down: 0 });
  });

  it('is counted over UDP, and ends with its socket', async () => {
    await Promise.all([startTunnel(lab.pc), startUdpEcho(lab.far)]);
    expect(await askUdp(lab.pc)).to.equal('echoed');
    const row = await find({ status: 'closed' });
    expect(row).to.include({ transport: 'udp', app: 'udp.js', bytesSent: 100, bytesReceived: 100 });
  });

  it('is logged when it is refused or reset, and when it is short', async () => {
    await Promise.all([startTunnel(lab.pc, ['--log-file', 'normal']), startSite(lab.far)]);
    await lab.pc.run(['curl', '-qs', site(TARGET.v4, 81)]);
    expect((await find({ port: 81, status: 'failed' })).error).to.include('connection refused');
    const talk = await converse(lab, { client: 'send:1 receive', server: 'receive:1 reset' });
    expect((await find({ port: talk.port, status: 'failed' })).error).to.include('reset');
    for (let count = 0; count < 20; count++) await visit(lab.pc, site(TARGET.v4));
    const closed = () => logEntries(logFolder(lab.pc)).filter(({ port, event }) => port === 80 && event === 'closed');
    await waitFor(() => closed().length === 20);
    for (const entry of closed()) expect(entry).to.include({ app: 'curl', bytesSent: closed()[0].bytesSent });
  });

  it('is closed on request, at both ends', async () => {
    await startTunnel(lab.pc);
    const talk = await converse(lab, { client: 'receive', server: 'receive' });
    await askControl(lab.pc, '/connections/close', { id: (await find({ status: 'open' })).id });
    await Promise.all([talk.client.waitForLine('error ECONN'), talk.server.waitForLine('error ECONNRESET')]);
    await find({ status: 'canceled' });
  });

  it('is judged anew after a UDP flow is closed on request', async () => {
    await Promise.all([startTunnel(lab.pc), startUdpEcho(lab.far)]);
    await startReady(
      lab.pc,
      python(`
        s = socket(AF_INET, SOCK_DGRAM)
        for _ in range(300):
          s.sendto(b'x', ('${TARGET.v4}', 7000))
          print('ready')
          time.sleep(0.05)`),
    );
    const { id } = await find({ status: 'open' });
    await askControl(lab.pc, '/connections/close', { id });
    expect((await find({ status: 'open' })).id).to.be.above(id);
  });

  it('goes through the stack while dumps are written, so that they hold it', async () => {
    await Promise.all([startTunnel(lab.pc, ['--log-file', 'traffic']), startTcpEcho(lab.far)]);
    const line = await openLine(lab.pc);
    await line.echo('for the record');
    await line.job.stop();
    const dumps = () => dumpPaths(logFolder(lab.pc)).map((path) => readFileSync(path, 'utf8'));
    await waitFor(() => dumps().filter((text) => text === 'for the record\n').length === 2);
  });

  it('is not listed without handle-direct', async () => {
    await configure(lab, 'set handle-direct off');
    await Promise.all([startTunnel(lab.pc), startTcpEcho(lab.far)]);
    await (await openLine(lab.pc)).echo('hello');
    expect(await listed()).to.deep.equal([]);
  });
});
