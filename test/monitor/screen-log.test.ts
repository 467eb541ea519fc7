import { Writable } from 'node:stream';
import { expect } from 'chai';
import fc from 'fast-check';
import { MAX_BACKLOG_BYTES } from '../../src/monitor/line-writer.ts';
import { ScreenLog } from '../../src/monitor/screen-log.ts';
import { formatBytes, formatDuration, formatTimestamp } from '../../src/monitor/text.ts';

const OPEN = {
  id: 1,
  transport: 'tcp',
  app: 'curl',
  pid: 4711,
  uid: 1000,
  host: 'site.test',
  port: 80,
  rule: 'Default',
  action: 'proxy',
  via: ['192.0.2.2:1080'],
  route: 'proxy 192.0.2.2:1080 SOCKS5',
  status: 'open',
  error: null,
  startedAt: 1000,
  statusChangedAt: 3500,
  bytesSent: 0,
  bytesReceived: 0,
};
const STAMP = /^\[\d\d\.\d\d \d\d:\d\d:\d\d\] /gm;

class Reader extends Writable {
  writes = [];
  stalled = false;
  waiting = null;

  _write(chunk, _encoding, done) {
    if (chunk.length > 0) this.writes.push(String(chunk));
    if (this.stalled) this.waiting = done;
    else done();
  }

  resume() {
    this.stalled = false;
    this.waiting();
  }
}

function openScreen(options = {}) {
  const reader = new Reader();
  return { reader, screen: new ScreenLog(reader, { level: 'normal', colour: false, ...options }) };
}

async function shown(changes, options) {
  const { reader, screen } = openScreen(options);
  screen.connectionChanged({ ...OPEN, ...changes });
  await screen.close();
  return reader.writes.join('');
}

describe('the screen log', () => {
  const WAY = 'through proxy 192.0.2.2:1080 SOCKS5, rule Default';
  for (const [behaviour, changes, line] of [
    ['names program, target, proxy and rule', {}, `curl (4711) site.test:80 open ${WAY}`],
    [
      'gives the bytes and lifetime on closing',
      { status: 'closed', bytesSent: 78, bytesReceived: 1536 },
      'curl (4711) site.test:80 closed after 2.5 s, 78 B sent, 1.5 KiB received',
    ],
    [
      'gives the reason for a failure',
      { status: 'failed', error: 'the login was refused' },
      `curl (4711) site.test:80 failed ${WAY}: the login was refused`,
    ],
    [
      'gives the bytes of a connection that fails midway',
      { status: 'failed', error: 'reset', bytesSent: 5 },
      `curl (4711) site.test:80 failed ${WAY}, after 2.5 s, 5 B sent, 0 B received: reset`,
    ],
    [
      'names the rule that blocks',
      { status: 'failed', action: 'block', rule: 'Ads', error: 'blocked' },
      'curl (4711) site.test:80 blocked, rule Ads',
    ],
    [
      'says when the program is unidentified',
      { app: null, pid: null, transport: 'udp', host: '2001:db8::1', action: 'direct', route: 'direct' },
      'unidentified program (user 1000) [2001:db8::1]:80 (UDP) open direct, rule Default',
    ],
  ]) {
    it(behaviour, async () => {
      const text = await shown(changes);
      expect(text.match(STAMP)).to.have.length(1);
      expect(text.replace(STAMP, '')).to.equal(`${line}\n`);
    });
  }

  it('shows only what its level asks for', async () => {
    expect(await shown({}, { level: 'error' })).to.equal('');
    expect(await shown({ status: 'failed' }, { level: 'error' })).to.include('failed');
    expect(await shown({ status: 'connecting' })).to.equal('');
    expect(await shown({ status: 'connecting' }, { level: 'verbose' })).to.include('connecting');
  });

  it('colours a failure when asked to', async () => {
    expect(await shown({ status: 'failed' }, { colour: true })).to.include('\x1b[31mcurl');
  });

  it('lets no name forge a line or reach the terminal', async () => {
    const hostile = [...'\n\r\x1b\x07\x08\x00\x7f\x85\x9b\u2028\u202e'];
    const name = fc.string({ unit: fc.constantFrom('a', '[', ...hostile) });
    const property = fc.asyncProperty(name, name, name, async (app, host, error) => {
      const line = (await shown({ app, host, error, rule: app, status: 'failed' })).slice(0, -1);
      expect(hostile.filter((character) => line.includes(character))).to.deep.equal([]);
    });
    await fc.assert(property, { seed: 1 });
  });

  it('writes a burst of lines in a few calls', async () => {
    const { reader, screen } = openScreen();
    for (let count = 0; count < 3000; count++) screen.connectionChanged(OPEN);
    await screen.close();
    expect(reader.writes.join('').match(STAMP)).to.have.length(3000);
    expect(reader.writes.length).to.be.below(15);
  });

  it('holds a bounded backlog for a stalled reader, and then says how much it left out', async () => {
    const { reader, screen } = openScreen();
    reader.stalled = true;
    for (let count = 0; count < 100_000; count++) screen.connectionChanged(OPEN);
    expect(reader.writableLength).to.be.below(MAX_BACKLOG_BYTES * 1.1);
    reader.resume();
    screen.notice('normal', 'going on');
    await screen.close();
    const text = reader.writes.join('');
    const leftOut = Number(/(\d+) lines were left out.*\n.*going on\n$/.exec(text)[1]);
    expect(text.match(/ open /g).length + leftOut).to.equal(100_000);
  });

  it('closes although the reader never reads, or has failed', async () => {
    const { reader, screen } = openScreen();
    reader.stalled = true;
    screen.announce('first');
    await screen.close();
    reader.destroy(new Error('gone'));
    screen.announce('second');
    await screen.close();
    expect(reader.writes).to.have.length(1);
  });

  it('spells times and sizes', () => {
    expect(formatTimestamp(new Date(2026, 0, 5, 7, 8, 9))).to.equal('[01.05 07:08:09]');
    expect([1023, 1024, 5 * 2 ** 30].map(formatBytes)).to.deep.equal(['1023 B', '1.0 KiB', '5.0 GiB']);
    expect([12, 59_999, 61_000, 9e7].map(formatDuration)).to.deep.equal([
      '12 ms',
      '59.9 s',
      '1 min 01 s',
      '25 h 00 min',
    ]);
  });
});
