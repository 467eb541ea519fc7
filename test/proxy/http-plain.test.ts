import { expect } from 'chai';
import fc from 'fast-check';
import { READABLE, WOULD_BLOCK, WRITABLE, copyIntoVector } from '../../src/os/io.ts';
import { plainHttpChannel } from '../../src/proxy/http-plain/channel.ts';
import { MAX_HEAD_BYTES } from '../../src/proxy/http-plain/messages.ts';
import { HttpLogin } from '../../src/proxy/logins/http-login.ts';
import { Logins } from '../../src/proxy/logins/logins.ts';

const LOGIN = { username: 'ann', password: 'pw' };
const PROXY = { protocol: 'http-plain', host: '192.0.2.2', port: 3128, login: LOGIN, auth: 'basic' };
const SITE = { host: 'site.test', port: 80 };
const ADDED = `Host: site.test\r\nProxy-Authorization: Basic ${btoa('ann:pw')}\r\n`;
const EMPTY_REPLY = 'HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n';
const SWITCHED = 'HTTP/1.1 101 Switching Protocols\r\nConnection: upgrade\r\nUpgrade: websocket\r\n\r\n';
const UPGRADE = 'Connection: Upgrade\r\nUpgrade: websocket\r\n';

const asked = (line, rest = '\r\n') => `${line} HTTP/1.1\r\nHost: site.test\r\n${rest}`;
const proxied = (line, rest = '\r\n') => `${line.replace(' ', ' http://site.test')} HTTP/1.1\r\n${ADDED}${rest}`;

/** In two slices, as the stack's ring buffers give them. */
function vector(bytes) {
  const half = bytes.length >> 1;
  return { byteLength: bytes.length, slices: () => [bytes.subarray(0, half), bytes.subarray(half)] };
}

/** A channel over a stream whose room and replies the test sets. Unless `isNew`, a request has passed the login. */
function open({ target = SITE, isNew = false, ...options } = {}) {
  const wire = { sent: '', room: Infinity, replies: Buffer.alloc(0), ended: false, interest: 0 };
  const stream = {
    write(bytes) {
      const count = Math.min(bytes.length, wire.room);
      wire.room -= count;
      wire.sent += Buffer.from(bytes.subarray(0, count)).toString('latin1');
      return count || WOULD_BLOCK;
    },
    writeVector: (from) => stream.write(Buffer.concat(from.slices())),
    readVector(into) {
      const count = copyIntoVector(wire.replies, into);
      wire.replies = wire.replies.subarray(count);
      return count || WOULD_BLOCK;
    },
    watch: (interest, onReady) => Object.assign(wire, { interest, onReady }),
    limitUnsent: (bytes) => (wire.limit = bytes),
    end: () => (wire.ended = true),
    close() {},
  };
  const channel = plainHttpChannel(stream, PROXY, target, { login: new HttpLogin(new Logins(), PROXY), ...options });
  const write = (text) => Math.max(channel.writeVector(vector(Buffer.from(text, 'latin1'))), 0);
  function reply(text) {
    wire.replies = Buffer.from(text, 'latin1');
    const room = Buffer.alloc(4096);
    return room.toString('latin1', 0, channel.readVector(vector(room)));
  }
  if (!isNew) {
    write(asked('GET /'));
    reply(EMPTY_REPLY);
    wire.sent = '';
  }
  return { wire, channel, write, reply };
}

function sentFor(request, options) {
  const { wire, write } = open(options);
  expect(write(request)).to.equal(request.length);
  return wire.sent;
}

describe('the channel to a plain HTTP proxy', () => {
  it('holds no more for a slow proxy than its limit of unsent bytes, which it passes on', () => {
    const { wire, channel, write } = open();
    write(asked('PUT /', 'Content-Length: 100000\r\n\r\n'));
    channel.limitUnsent(16_384);
    wire.room = 0;
    expect([write('x'.repeat(100_000)), write('x'), wire.limit]).to.eql([16_384, 0, 16_384]);
  });

  it('rewrites every pipelined head and no body, however the bytes are cut and however slow the proxy', () => {
    const decoy = asked('GET /decoy');
    const chunks = `${decoy.length.toString(16)};sig="a;b"\r\n${decoy}\r\n0\r\nDigest: x\r\n\r\n`;
    const requests = [
      ['GET /a?b=%20', 'Empty: \r\nLatin: \xe9\r\nCookie: 1\r\ncookie: 2\r\n\r\n'],
      ['POST /sized', `Expect: 100-continue\r\nContent-Length: ${decoy.length}\r\n\r\n${decoy}`],
      ['PUT /chunked', `Transfer-Encoding: chunked\r\n\r\n${chunks}`],
      ['HEAD //other.test/', '\r\n'],
    ];
    const sizes = fc.array(fc.integer({ min: 1, max: 90 }), { minLength: 1 });
    const property = fc.property(fc.array(fc.constantFrom(...requests)), sizes, sizes, (chosen, cuts, rooms) => {
      const { wire, channel, write } = open();
      let rest = chosen.map((request) => asked(...request)).join('');
      for (let turn = 0; rest.length > 0 || wire.interest & WRITABLE; turn++) {
        wire.room = rooms[turn % rooms.length];
        if (rest.length > 0) rest = rest.slice(write(rest.slice(0, cuts[turn % cuts.length])));
        else wire.onReady(WRITABLE);
      }
      channel.close();
      expect(wire.sent).to.equal(chosen.map((request) => proxied(...request)).join(''));
    });
    fc.assert(property, { seed: 4, numRuns: 300 });
  });

  it('names the target in the URL and in Host, whatever the program says', () => {
    const forged = 'GET / HTTP/1.1\r\nHost: blocked.test\r\nhost: b.test\r\nProxy-Authorization: Basic eA==\r\n\r\n';
    expect(sentFor(forged)).to.equal(proxied('GET /'));
    expect(sentFor(asked('GET http://SITE.test:80/x'))).to.equal(proxied('GET /x'));
    expect(sentFor(asked('OPTIONS *'))).to.equal(proxied('OPTIONS '));
    expect(sentFor('GET / HTTP/1.0\r\n\r\n')).to.equal(`GET http://site.test/ HTTP/1.0\r\n${ADDED}\r\n`);
    const toAddress = sentFor(forged, { target: { host: '2001:db8::80', port: 8080 } });
    expect(toAddress).to.include('GET http://[2001:db8::80]:8080/ HTTP/1.1\r\nHost: [2001:db8::80]:8080\r\n');
  });

  it('keeps the proxy from echoing the login in answer to TRACE', () => {
    expect(sentFor(asked('TRACE /', 'Max-Forwards: 0\r\n\r\n'))).to.equal(proxied('TRACE /'));
  });

  for (const [what, bytes, reason] of [
    ['TLS', '\x16\x03\x01\x02\x00\x01', 'speaks TLS'],
    ['SSH', 'SSH-2.0-OpenSSH_9.2\r\n', 'something else'],
    ['HTTP/2', 'PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n', 'only plain HTTP'],
    ['CONNECT', asked('CONNECT blocked.test:443'), 'proxy of its own (CONNECT blocked.test:443)'],
    ['a URL of another host', asked('GET http://u:secret@blocked.test/x'), '(GET http://blocked.test)'],
    ['a URL that only begins as the target', asked('GET http://site.test@blocked.test/'), 'proxy of its own'],
    ['two lengths', asked('POST /', 'Content-Length: 1\r\nTransfer-Encoding: chunked\r\n\r\n'), 'something else'],
    ['a chunk that overruns', asked('POST /', 'Transfer-Encoding: chunked\r\n\r\n1\r\nabc0\r\n\r\n'), 'else'],
    ['chunks in HTTP/1.0', 'POST / HTTP/1.0\r\nTransfer-Encoding: chunked\r\n\r\n', 'HTTP/1.0'],
  ]) {
    it(`refuses ${what}, and sends nothing`, () => {
      const { wire, write } = open({ isNew: true });
      expect(() => write(bytes))
        .to.throw(reason)
        .with.property('code', 'PROXY_CANNOT_CARRY');
      expect(wire.sent).to.equal('');
    });
  }

  it('refuses a head with no end', () => {
    const { write } = open();
    write('GET / HTTP/1.1\r\nCookie: ');
    expect(() => {
      for (let size = 0; size <= MAX_HEAD_BYTES;) size += write('a'.repeat(10_000));
    }).to.throw(`more than ${MAX_HEAD_BYTES} bytes`);
  });

  it('takes a bounded amount for a proxy that does not read', () => {
    const { wire, write } = open();
    wire.room = 0;
    expect(write(asked('PUT /', `Content-Length: 9000000\r\n\r\n${'a'.repeat(1e6)}`))).to.be.within(1, 200_000);
    expect(write('more')).to.equal(0);
  });

  it('holds what follows an upgrade until its own 101, past HEAD, 100 and a body that looks like one', () => {
    const { wire, channel, write, reply } = open();
    const requests = [['HEAD /'], ['GET /'], ['GET /ws', `${UPGRADE}\r\n`]];
    const heads = requests.map((request) => asked(...request)).join('');
    expect(write(`${heads}\x81raw`)).to.equal(heads.length);
    channel.watch(READABLE | WRITABLE, () => {});
    const sized = `HTTP/1.1 200 OK\r\nContent-Length: ${SWITCHED.length}\r\n\r\n`;
    for (const text of [sized, 'HTTP/1.1 100 Continue\r\n\r\n', sized + SWITCHED]) expect(reply(text)).to.equal(text);
    expect([write('\x81raw'), wire.interest]).to.eql([0, READABLE]);

    expect(reply(`${SWITCHED}\x00down`)).to.equal(`${SWITCHED}\x00down`);
    expect([wire.interest, write('\x81raw')]).to.eql([READABLE | WRITABLE, 4]);
    expect(wire.sent).to.equal(`${requests.map((request) => proxied(...request)).join('')}\x81raw`);
  });

  it('goes on as HTTP after a refused upgrade', () => {
    const { wire, write, reply } = open();
    write(asked('GET /ws', `${UPGRADE}\r\n`));
    reply(EMPTY_REPLY);
    write(asked('GET /next'));
    expect(wire.sent).to.equal(proxied('GET /ws', `${UPGRADE}\r\n`) + proxied('GET /next'));
    expect(() => reply(SWITCHED)).to.throw('without being asked');
  });

  it('passes on the replies before a 407, and never the 407', () => {
    const { write, reply } = open();
    write(asked('GET /').repeat(2));
    const refusal = 'HTTP/1.1 407 No\r\nProxy-Authenticate: NTLM\r\nProxy-Authenticate: Negotiate\r\n\r\n';
    expect(reply(EMPTY_REPLY + refusal)).to.equal(EMPTY_REPLY);
    expect(() => reply('')).to.throw(/^Proxy 192.0.2.2:3128 refused the login/);
  });

  it('holds a second request until the first has passed the login', () => {
    const { wire, write, reply } = open({ isNew: true });
    expect(write(asked('GET /').repeat(2))).to.equal(asked('GET /').length);
    reply(EMPTY_REPLY);
    write(asked('GET /').repeat(2));
    expect(wire.sent).to.equal(proxied('GET /').repeat(3));
  });

  it("sends the program's end only after the last reply", () => {
    const { wire, channel, write, reply } = open();
    write(asked('GET /'));
    channel.end();
    reply('HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\na');
    expect(wire.ended).to.equal(false);
    reply('b');
    expect(wire.ended).to.equal(true);
  });

  it('wakes its reader with the reason when the program waits for the server to speak', async () => {
    const { channel, reply } = open({ patienceMs: 5, isNew: true });
    await new Promise((resolve) => channel.watch(READABLE, resolve));
    expect(() => reply('')).to.throw('as if the server should speak first');
    channel.close();
  });
});
