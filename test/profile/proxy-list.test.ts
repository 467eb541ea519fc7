import { expect } from 'chai';
import fc from 'fast-check';
import { maskPassword } from '../../src/cli/passwords.ts';
import { MAX_PROXY_LIST_BYTES, readProxyList } from '../../src/profile/proxy-list.ts';
import { errorOf } from './fixtures.ts';

const read = (text) => readProxyList(Buffer.from(text));
const brief = ({ protocol = '?', host, port, login, label }) =>
  [protocol, host, port, ...(login ? [login.username, login.password] : []), ...(label ? [`#${label}`] : [])].join(' ');
const SEEDED = { seed: 20, numRuns: 1000 };

describe('a list of proxies', () => {
  for (const [text, expected, isNoted = false] of [
    ['gate:1080', '? gate 1080'],
    ['gate:1080:ann:pw', '? gate 1080 ann pw'],
    ['ann:pw@gate:1080', '? gate 1080 ann pw'],
    ['ann:pw:gate.test:1080', '? gate.test 1080 ann pw'],
    ['192.0.2.2:1080@ann:1234', '? 192.0.2.2 1080 ann 1234'],
    ['192.0.2.2:1080:ann:1234', '? 192.0.2.2 1080 ann 1234'],
    ['ann:1234:192.0.2.2:1080', '? 192.0.2.2 1080 ann 1234'],
    ['[2001:DB8::1]:1080:ann@x.test:p@w%', '? 2001:db8::1 1080 ann@x.test p@w%'],
    ['192.0.2.2:1080:ann:p:w#1', '? 192.0.2.2 1080 ann p:w#1', true],
    ['192.0.2.2:1080:ann:pw #New York', '? 192.0.2.2 1080 ann pw #New York'],
    ['ann:p#:@w@192.0.2.2:1080#New%20York', '? 192.0.2.2 1080 ann p#:@w #New York'],
    ['ann:p%41@gate:1080', '? gate 1080 ann p%41', true],
    ['1,ann:pw@gate:1080', '? gate 1080 1,ann pw', true],
    ['gate:1080:ann:pw|US', '? gate 1080 ann pw|US', true],
    ['http://ann:p #1@gate:80/', 'http gate 80 ann p #1'],
    ['192.0.2.2:1080:SOCKS4', 'socks4 192.0.2.2 1080'],
    ['socks://gate.test:1080#Home', 'socks5 gate.test 1080 #Home'],
    ['socks://YW5uOnB3@gate.test:1080', 'socks5 gate.test 1080 ann pw'],
    ['http://ann:p%41@gate.test:80#me@home', 'http gate.test 80 ann pA #me@home'],
    ['http://192.0.2.2:80:ann:p@w', 'http 192.0.2.2 80 ann p@w'],
    ['socks5://jo.doe:1234@gate:1080', 'socks5 gate 1080 jo.doe 1234'],
    ['192.0.2.2\t1080\tann\tp,w', '? 192.0.2.2 1080 ann p,w'],
    ['http  192.0.2.2  80', 'http 192.0.2.2 80'],
    ['"192.0.2.2:1080:ann:p,w",,', '? 192.0.2.2 1080 ann p,w'],
    ['Port;IP Address;Password;Login;Protocol\n80;2001:db8::1;"p;""w";ann;HTTP', 'http 2001:db8::1 80 ann p;"w'],
    ['ip,port,type,country\n192.0.2.2,80,HTTPS,NL', '? 192.0.2.2 80', true],
    ['ip,port_http,port_socks5\n192.0.2.2,80,1080', 'socks5 192.0.2.2 1080'],
    ['name,proxy\nHome,ann:pw@gate:1', '? gate 1 ann pw #Home'],
  ]) {
    it(`reads ${JSON.stringify(text)}`, () => {
      const { entries, problems, notes } = read(text);
      expect([entries.map(brief), problems, notes.length > 0]).to.deep.equal([[expected], [], isNoted]);
    });
  }

  for (const [text, problem] of [
    ['jo.doe:1234:hunter2.test:1080', /either end/],
    ['socks5://gate.test:1080:ann:p@hunter2.x', /either end/],
    ['socks5://ann:hunter2@192.0.2.2:1080, socks5://bob:pw@192.0.2.3:1080', /more than one/],
    ['a.test:1080:ann:hunter2;b.test:1080:bob:pw', /more than one/],
    ['192.0.2.2:99999:hunter2:1234', /port/],
    ['192.0.2.2:1080:hunter2', /expected HOST:PORT/],
    ['2001:db8::a:1080', /brackets/],
    ['300.0.2.2:1080:ann:hunter2', /host/],
    ['socks4://192.0.2.2:1080:ann:hunter2', /no passwords/],
    ['ann://hunter2@192.0.2.2:1080', /scheme is unknown/],
    ['Page 1', /expected/],
    ['host,port,user,pass\n192.0.2.2,80,ann,hunter2,x', /more cells/],
  ]) {
    it(`names the line of ${JSON.stringify(text)}, and not its password`, () => {
      const { entries, problems } = read(`# mine\n\n${text}`);
      expect([entries, problems.map(({ line }) => line)]).to.deep.equal([[], [2 + text.split('\n').length]]);
      expect(problems[0].text).to.match(problem).and.not.include('hunter2');
    });
  }

  it('reads every encoding and line end alike, and no password in a code page', () => {
    const text = '\ufeffgate.test:1:zoë:pw\r\ngate.test:2\rgate.test:3\n';
    const utf16 = () => Buffer.from(text, 'utf16le');
    for (const bytes of [Buffer.from(text), utf16(), utf16().swap16(), utf16().subarray(2)]) {
      expect(readProxyList(bytes).entries.map(brief).join()).to.equal(
        '? gate.test 1 zoë pw,? gate.test 2,? gate.test 3',
      );
    }
    expect(readProxyList(Buffer.from(text.slice(1), 'latin1')).problems[0].text).to.include('UTF-8');
  });

  it('refuses what is too large, or no list', () => {
    for (const [text, message] of [
      ['#'.repeat(MAX_PROXY_LIST_BYTES + 1), /4 MiB/],
      ['x\n'.repeat(50_001), /50000 lines/],
      ['gate:1\n'.repeat(10_001), /10000 proxies/],
      ['[{"ip": "192.0.2.2"}]', /JSON/],
      ['<!doctype html>', /web page/],
      ['PK\x03\x04', /CSV/],
    ]) {
      expect(errorOf(() => read(text)).message).to.match(message);
    }
  });

  it('gives back any password in any form', () => {
    const password = fc.string({ unit: fc.constantFrom(...':@%#,;|"/\\[].a1é'), minLength: 1, maxLength: 12 });
    const forms = [
      (secret) => `192.0.2.2:1080:ann:${secret}`,
      (secret) => `ann:${secret}@192.0.2.2:1080`,
      (secret) => `ann:${secret}:192.0.2.2:1080`,
      (secret) => `socks5://ann:${encodeURIComponent(secret)}@192.0.2.2:1080`,
      (secret) => `ip,port,user,pass\n192.0.2.2,1080,ann,"${secret.replaceAll('"', '""')}"`,
    ];
    const roundTrip = fc.property(password, fc.constantFrom(...forms), (secret, form) => {
      // That is a URL of an unknown scheme, which is refused above.
      fc.pre(!form(secret).startsWith('ann://'));
      const [entry] = read(form(secret)).entries;
      expect([entry.host, entry.port, entry.login, entry.label]).to.deep.equal([
        '192.0.2.2',
        1080,
        { username: 'ann', password: secret },
        undefined,
      ]);
      if (form !== forms.at(-1)) expect(maskPassword(form(`${secret}zq`))).to.not.include('zq');
    });
    fc.assert(roundTrip, { ...SEEDED, examples: [['pw,,', forms[0]]] });
  });

  it('accounts for every line of any text, and quotes none', () => {
    const pieces = [...':@#%,;|" \t[]/', '://', 'socks5', '192.0.2.2', '::1', '80', 'a.test', 'hunter2', 'ip', 'port'];
    const line = fc.string({ unit: fc.constantFrom(...pieces), maxLength: 14 });
    const accounted = fc.property(fc.array(line, { maxLength: 4 }), (lines) => {
      const { entries, problems, notes } = read(`# mine\n${lines.map((text) => `x${text}1`).join('\n')}`);
      expect(JSON.stringify([problems, notes])).to.not.include('hunter2');
      if (lines.some((text) => /ip|port/.test(text))) return;
      expect(entries.length + problems.length).to.equal(lines.length);
    });
    fc.assert(accounted, SEEDED);
  });
});
