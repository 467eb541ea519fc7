import { expect } from 'chai';
import dnsPacket from 'dns-packet';
import fc from 'fast-check';
import { describeAnswer, describeQuery } from '../../src/dns/describe.ts';
import { addressOfReverseName, buildReply, isQuery, isResponseTo, readQuestion } from '../../src/dns/message.ts';
import { CulvertError } from '../../src/errors.ts';
import { READABLE, WOULD_BLOCK } from '../../src/os/io.ts';
import { Conversation } from '../../src/proxy/conversation.ts';
import { Redial } from '../../src/proxy/handshake.ts';
import { httpConnect } from '../../src/proxy/http-connect.ts';
import { plainHttpChannel } from '../../src/proxy/http-plain/channel.ts';
import { Exchanges } from '../../src/proxy/http-plain/exchanges.ts';
import { HttpLogin } from '../../src/proxy/logins/http-login.ts';
import { Logins } from '../../src/proxy/logins/logins.ts';
import { socks4 } from '../../src/proxy/socks4.ts';
import { decodeAddressed, socks5, socks5Associate } from '../../src/proxy/socks5.ts';
import { httpHost } from '../../src/tunnel/first-bytes/http-host.ts';
import { tlsServerName } from '../../src/tunnel/first-bytes/tls-server-name.ts';
import { clientHello } from '../tunnel/client-hello.ts';
import { damaged, fuzz, outcomeOf } from './fuzz.ts';

const PROXY = { host: '192.0.2.2', port: 1080, login: { username: 'ann', password: 'pw' } };
const BY_DIGEST = { ...PROXY, auth: 'digest' };
const SITE = { host: 'site.test', port: 80 };
const ADDRESSES = ['\x01\xc0\0\x02\x02\x04\x38', `\x04${'\x20'.repeat(16)}\x04\x38`, '\x03\x06a.test\x04\x38'];
const SOCKS5_REPLIES = ADDRESSES.flatMap((it) => [`\x05\0\x05\0\0${it}hello`, `\x05\x02\x01\0\x05\0\0${it}`]);
const REQUESTS = [
  'GET /a?b HTTP/1.1\r\nHost: site.test:80\r\nAccept: */*\r\n\r\nHEAD / HTTP/1.0\r\nProxy-Authorization: x\r\n\r\n',
  'POST http://site.test/ HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n3;a=b\r\nabc\r\n0\r\nSum: 1\r\n\r\n',
  'PUT / HTTP/1.1\r\nHost: other.test\r\nEmpty:\r\nContent-Length: 3\r\n\r\nabc',
  'GET / HTTP/1.1\r\nConnection: upgrade\r\nUpgrade: websocket\r\n\r\n',
];
const REPLIES = [
  'HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 200 OK\r\nContent-Length: 5\r\n\r\nhello',
  'HTTP/1.1 200 OK\nTransfer-Encoding: chunked\n\n3\r\nabc\r\n0\r\n\r\n',
  'HTTP/1.0 407 Login\r\nProxy-Authenticate: Digest realm="a, \\"b", qop=auth, Basic realm="c"\r\n\r\n',
  'HTTP/1.1 101 Switching Protocols\r\nConnection: upgrade\r\nUpgrade: websocket\r\n\r\nhello',
];
const CHALLENGE = 'HTTP/1.1 407 Login\r\nProxy-Authenticate: Digest realm="a",\r\n nonce="b", qop="auth"\r\n';
const LOGINS = [
  'Content-Length: 4\r\n\r\npage',
  'Transfer-Encoding: chunked\r\n\r\n4;a\r\npage\r\n0\r\nA: b\r\n\r\n',
].map((page) => `${CHALLENGE}${page}HTTP/1.1 200 OK\r\n\r\nhello`);

/** Takes requests as a proxy would that has admitted a Basic login. */
const outletInto = (heads) => ({
  takesPipelined: true,
  head: (request) => heads.push(request.write({ role: 'request', sign: () => 'Basic eDp5' }).toString('latin1')),
  body() {},
  endRequest() {},
});

/** Plays a handshake against replies that come `size` bytes at a time. `rest` is what is left for the program. */
function play(handshake, replies, size) {
  let [at, onReady, rest] = [0, null, null];
  const stream = {
    write: (bytes) => bytes.length || WOULD_BLOCK,
    watch: (_, listener) => (onReady = listener),
    read(into) {
      const count = replies.copy(into, 0, at, Math.min(at + size, replies.length));
      at += count;
      return count;
    },
  };
  const outcome = outcomeOf(() => {
    new Conversation(stream, handshake, handshake.next().value, {
      onStep() {},
      onAgreed: (early) => (rest = Buffer.concat([early, replies.subarray(at)]).toString('latin1')),
      onFailed(error) {
        throw error instanceof Redial ? new CulvertError('CANCELED', 'It would go on over a new connection.') : error;
      },
    }).start(0);
    for (let reads = 0; rest === null && reads <= replies.length; reads++) onReady(READABLE);
    expect(rest, 'the handshake is over once the stream is').to.be.a('string');
  });
  return { outcome, rest };
}

describe('damaged input from the network', () => {
  const sizes = fc.integer({ min: 1, max: 40 });

  for (const [name, begin, samples] of [
    ['SOCKS4', () => socks4(PROXY, SITE), ['\0\x5a\0\0\0\0\0\0hello', '\0\x5b\0\0\0\0\0\0']],
    ['SOCKS5', () => socks5(PROXY, SITE, new Logins()), SOCKS5_REPLIES],
    ['SOCKS5 UDP ASSOCIATE', () => socks5Associate(PROXY, new Logins(), () => {}), SOCKS5_REPLIES],
    [
      'HTTP CONNECT',
      () => httpConnect(BY_DIGEST, SITE, new HttpLogin(new Logins(), BY_DIGEST)),
      [...REPLIES, ...LOGINS],
    ],
  ]) {
    it(`ends a handshake of ${name} the same way, however it is split`, () => {
      fuzz(fc.tuple(damaged(...samples), sizes), 1000, ['agreed', 'refused'], ([replies, size]) => {
        const whole = play(begin(), replies, Infinity);
        expect(play(begin(), replies, size)).to.deep.equal(whole);
        return whole.rest === null ? 'refused' : 'agreed';
      });
    });
  }

  it('gives a SOCKS5 UDP header that lies within its datagram, or none', () => {
    fuzz(damaged(...ADDRESSES.map((it) => `\0\0\0${it}data`)), 1000, ['read', 'dropped'], (datagram) => {
      const header = decodeAddressed(datagram);
      if (header) expect(header.length).to.be.within(7, datagram.length);
      return header ? 'read' : 'dropped';
    });
  });

  it('never makes the plain HTTP rewriter name another host, or add a line', () => {
    fuzz(fc.tuple(damaged(...REQUESTS), sizes), 1000, ['accepted', 'PROXY_CANNOT_CARRY'], ([request, size]) => {
      const [heads, bytes] = [[], new Uint8Array(request)];
      const exchanges = new Exchanges(outletInto(heads), SITE);
      const outcome = outcomeOf(() => {
        for (let at = 0; at < bytes.length && !exchanges.mustWait;) {
          const taken = exchanges.send(bytes.subarray(at, at + size));
          if (taken < 1) expect.fail('no progress');
          at += taken;
        }
      });
      exchanges.free();
      for (const head of heads) {
        expect(head).to.match(/^\S+ http:\/\/site\.test([/?#][^ \r\n]*)? HTTP\/1\.\d\r\n([^\r\n]+\r\n)+\r\n$/);
        expect(head.match(/^host:.*/gim)).to.deep.equal(['Host: site.test']);
        expect(head.match(/^proxy-authorization:/gim)).to.have.length(1);
      }
      return outcome;
    });
  });

  it("follows a plain HTTP proxy's replies to their end, or refuses them", () => {
    const inputs = fc.tuple(fc.constantFrom(...REQUESTS), damaged(...REPLIES), sizes);
    fuzz(inputs, 1000, ['accepted', 'PROXY_BAD_REPLY', 'PROXY_LOGIN_REFUSED'], ([request, bytes, size]) => {
      const exchanges = new Exchanges(outletInto([]), SITE);
      exchanges.send(Buffer.from(request));
      const outcome = outcomeOf(() => {
        for (let at = 0; at < bytes.length;) {
          const seen = exchanges.receive(bytes.subarray(at, at + size));
          if (seen < 1) expect.fail('no progress');
          at += seen;
        }
      });
      exchanges.free();
      return outcome;
    });
  });

  it("gives the program no part of a plain HTTP proxy's challenge, and changes no other byte", () => {
    const inputs = fc.tuple(damaged(...REPLIES, ...LOGINS), sizes);
    const outcomes = ['accepted', 'PROXY_BAD_REPLY', 'PROXY_LOGIN_REFUSED'];
    fuzz(inputs, 1000, outcomes, ([replies, size]) => {
      let [at, passed] = [0, ''];
      const room = Buffer.alloc(size);
      const stream = {
        write: (bytes) => bytes.length,
        readVector: () => -at + (at += replies.copy(room, 0, at)),
        watch() {},
        abort() {},
      };
      const reconnect = () => ({ stream: new Promise(() => {}), cancel() {} });
      const login = new HttpLogin(new Logins(), BY_DIGEST);
      const channel = plainHttpChannel(stream, BY_DIGEST, SITE, { login, reconnect });
      const vectorOf = (bytes) => ({ byteLength: bytes.length, slices: () => [bytes] });
      const outcome = outcomeOf(() => {
        channel.writeVector(vectorOf(Buffer.from('GET / HTTP/1.1\r\n\r\n')));
        for (let reads = 0; reads <= (2 * replies.length) / size + 2; reads++) {
          passed += room.toString('latin1', 0, Math.max(channel.readVector(vectorOf(room)), 0));
        }
      });
      channel.abort();
      expect(replies.toString('latin1')).to.include(passed);
      expect(passed).not.to.match(/^HTTP\/1\.[01] 407 [^]*\r\n\r\n/);
      return outcome;
    });
  });

  function fuzzNameReader(read, samples) {
    fuzz(fc.tuple(damaged(...samples), fc.nat()), 2000, ['name', 'none', 'more'], ([bytes, cut]) => {
      const [early, name] = [read(bytes.subarray(0, cut % (bytes.length + 1))), read(bytes)];
      if (early !== undefined) expect(name, 'a verdict stands when more bytes come').to.equal(early);
      return name === undefined ? 'more' : name === null ? 'none' : 'name';
    });
  }

  it('gives one verdict on a TLS hello', async () => {
    const hello = await clientHello('site.test');
    // The random bytes and the session's id are fixed, and the key share is never read.
    fuzzNameReader(tlsServerName, [hello.fill(7, 11, 43).fill(7, 44, 44 + hello[43])]);
  });

  it('gives one verdict on an HTTP Host', () => fuzzNameReader(httpHost, REQUESTS));

  const questions = [{ type: 'A', name: 'site.test' }];

  it('gives a short reply to any DNS query', () => {
    const additionals = [{ type: 'OPT', name: '.', options: [{ code: 10, data: Buffer.alloc(8) }] }];
    const answers = [{ type: 'TXT', name: 'a.test', data: 'a' }];
    const reverse = [{ type: 'PTR', name: '1.2.0.192.in-addr.arpa' }];
    const queries = [{ questions, additionals }, { questions, answers, additionals }, { questions: reverse }];
    fuzz(damaged(...queries.map((it) => dnsPacket.encode(it))), 2000, ['read', 'malformed', 'ignored'], (query) => {
      if (!isQuery(query)) return 'ignored';
      const question = readQuestion(query);
      if (question) addressOfReverseName(question.name);
      const reply = buildReply(query, question, 0, { ttl: 1, data: Buffer.alloc(16) });
      expect(isResponseTo(query, reply) && reply.length <= 512).to.equal(true);
      expect(describeQuery(query)).to.match(/^[ -~]+$/);
      return question ? 'read' : 'malformed';
    });
  });

  it('describes any DNS answer', () => {
    const records = Object.entries({ CNAME: 'a.test', A: '192.0.2.1', AAAA: '2001:db8::1' });
    const answers = records.map(([type, data]) => ({ type, name: 'a.test', data }));
    const responses = damaged(dnsPacket.encode({ type: 'response', questions, answers })).filter(
      (it) => it.length >= 12,
    );
    fuzz(responses, 1000, [true, false], (response) => describeAnswer(response, () => false).includes('192.0.2.1'));
  });
});
