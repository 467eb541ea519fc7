import { gzipSync } from 'node:zlib';
import { expect } from 'chai';
import { CulvertError } from '../../src/errors.ts';
import { foldName, parseAddress } from '../../src/profile/host.ts';
import { blocksOf } from '../../src/memory-blocks.ts';
import { HostSet } from '../../src/router/host-lists/host-set.ts';
import { MAX_LIST_BYTES, readList } from '../../src/router/host-lists/read.ts';
import { targetsOf } from '../../src/router/host-lists/targets.ts';

function list(...lines: string[]) {
  const { compiled, report } = readList(Buffer.from(lines.join('\n')));
  const exported = targetsOf(compiled);
  const set = new HostSet(structuredClone(compiled, { transfer: blocksOf(compiled) }));
  const has = (host: string) =>
    parseAddress(host) ? set.hasAddress(parseAddress(host)!) : set.hasName(foldName(host));
  return {
    ...report,
    ...exported,
    report,
    set,
    passedLines: report.examples.map(({ line }) => line),
    holds(inside: string, outside: string) {
      expect(`${inside} ${outside}`.split(' ').filter(has)).to.deep.equal(inside.split(' '));
    },
  };
}

function refusalOf(content: string | Uint8Array): string {
  try {
    return `accepted as ${readList(Buffer.from(content)).report.format}`;
  } catch (error) {
    if (!(error instanceof CulvertError)) throw error;
    return `${error.code} ${error.message}`;
  }
}

describe('host lists', () => {
  it('pass to another thread without a copy when they are big', () => {
    const { compiled } = readList(Buffer.from(Array.from({ length: 20_000 }, (_, n) => `host${n}.test`).join('\n')));
    const set = new HostSet(structuredClone(compiled, { transfer: blocksOf(compiled) }));
    expect([compiled.names.slots.length, compiled.names.text.length]).to.deep.equal([0, 0]);
    expect(set.hasName('host19999.test')).to.equal(true);
  });

  describe('hosts files', () => {
    it('take each name alone, and never the address', () => {
      const hosts = list(
        '0.0.0.0 a.test',
        '127.0.0.1\tB.test. c.test # d.test',
        '::1 bücher.test#e.test',
        '192.0.2.1 f.test',
      );
      expect(hosts.report).to.include({ format: 'hosts', taken: 4, passedOver: 0 });
      hosts.holds('a.test b.test c.test xn--bcher-kva.test f.test', 'www.a.test d.test e.test 127.0.0.1 192.0.2.1');
    });

    it("leave out the computer's own names, and addresses that stand alone", () => {
      const own = [
        '127.0.0.1 localhost',
        '255.255.255.255 broadcasthost',
        'fe80::1%lo0 localhost',
        'ff02::1 ip6-allnodes',
      ];
      const hosts = list(...own, '0.0.0.0 0.0.0.0', '127.0.0.1 # cut', '0.0.0.0 192.0.2.1', '0.0.0.0 a.test');
      expect(hosts.targets).to.deep.equal(['a.test']);
      expect(hosts.passedLines).to.deep.equal([1, 2, 3, 4, 5, 6, 7]);
    });

    it('keep the good names of a line, and report the bad one', () => {
      const hosts = list('0.0.0.0 a.test b..test');
      expect(hosts.report).to.include({ taken: 1, passedOver: 1 });
      expect(hosts.targets).to.deep.equal(['a.test']);
    });
  });

  describe('plain lists', () => {
    it('let a name cover its subdomains', () => {
      const domains = list('a.test', 'b.test // remark', '192.0.2.1');
      expect(domains.format).to.equal('domains');
      domains.holds('a.test x.y.a.test b.test 192.0.2.1', 'xa.test test a.test.example 192.0.2.2');
    });

    it('take no title for a top-level domain, and no URL for its host', () => {
      const domains = list('Domains', 'a.test', 'https://b.test/page', 'c.test:8080');
      expect(domains.targets).to.deep.equal(['a.test', '*.a.test']);
      expect(domains.passedLines).to.deep.equal([1, 3, 4]);
    });

    it('keep their meaning despite a stray line of another format', () => {
      const names = Array.from({ length: 40 }, (_, n) => `n${n}.test`);
      const domains = list(...names, '*.a.test', '.example', '||b.test^', '0.0.0.0 c.test', '@@||ok.n1.test^');
      domains.holds('x.n1.test x.a.test x.example x.b.test c.test', 'a.test x.c.test ok.n1.test');
    });

    it("read a profile's items as a profile does", () => {
      const items = list('a.test; "*.b.test"; *word*', 'c?.test;10.1.*; 2001:db8:*', '192.0.2.1 - 192.0.2.9; printer');
      expect(items.report).to.include({ format: 'profile items', taken: 3, passedOver: 0 });
      items.holds(
        'a.test x.y.b.test swords.test c1.test 10.1.255.1 2001:db8:5::1 192.0.2.9 printer',
        'x.a.test b.test c12.test 10.2.0.0 10.1.test 2001:db9:: 192.0.2.10 x.printer',
      );
    });

    it("read Surge's domain sets, and wildcard lists that say what they are", () => {
      list('.a.test', 'b.test').holds('a.test x.a.test b.test', 'x.b.test');
      list('# Syntax: Domains Wildcard', '*.a.test').holds('a.test x.a.test', 'b.test');
      list('*.a.test').holds('x.a.test', 'a.test');
    });

    it('read networks of both families, and keep the families apart', () => {
      const networks = list('10.0.0.0/24', '10.0.1.0/24 ; case 17', '2001:db8::/32', '::/64', '192.0.2.9-192.0.2.1');
      expect(networks.report).to.include({ format: 'networks', taken: 4, passedOver: 1 });
      expect(networks.set.hasNames).to.equal(false);
      networks.holds(
        '10.0.0.0 10.0.1.255 ::ffff:10.0.0.1 2001:db8::1',
        '10.0.2.0 9.255.255.255 ::ffff:11.0.0.1 2001:db9::',
      );
      expect(networks.targets).to.deep.equal([
        '10.0.0.0-10.0.1.255',
        '::-::ffff:ffff:ffff:ffff',
        '2001:db8::-2001:db8:ffff:ffff:ffff:ffff:ffff:ffff',
      ]);
    });
  });

  describe('Adblock', () => {
    it('follows the anchors', () => {
      const rules = list(
        '||a.test^',
        '|b.test^',
        'c.test',
        '||d.test',
        '-ads.',
        '||e*.test^|',
        '||192.0.2.1^',
        '://f.test^',
      );
      expect(rules.report).to.include({ format: 'Adblock', passedOver: 0 });
      rules.holds(
        'a.test x.a.test b.test c.test d.testing x.d.test x-ads.test e1.test x.e1.test 192.0.2.1 f.test',
        'xa.test x.b.test x.c.test xd.test ads.test xe1.test x.f.test',
      );
    });

    it('ranks exceptions and $important, whatever their order and depth', () => {
      const lines = ['||a.test^', '@@||ok.a.test^', '||x.ok.a.test^', '||y.ok.a.test^$important'];
      for (const rules of [lines, lines.toReversed()]) {
        const read = list(...rules, '@@||z.y.ok.a.test^$important');
        expect(read.report).to.include({ taken: 5, exceptions: 2 });
        read.holds('a.test y.ok.a.test', 'ok.a.test x.ok.a.test z.y.ok.a.test');
      }
    });

    it('exports no exception that is wholly outranked', () => {
      const rules = list('||a.test^$important', '@@||x.a.test^', '||b.test^', '@@|x.b.test^');
      expect(rules.exceptions).to.deep.equal(['x.b.test']);
    });

    it('lets $badfilter switch off only the same rule', () => {
      const rules = list(
        '||a.test^$badfilter',
        '||a.test^',
        '||b.test^$important',
        '||b.test^$badfilter',
        '||c.test^',
        '@@||c.test^',
        '@@||c.test^$badfilter',
      );
      rules.holds('b.test c.test', 'a.test');
      expect(rules.passedLines).to.deep.equal([2, 6]);
    });

    it('passes over what is about less than a whole host', () => {
      const partial = [
        ...['third-party', 'client=192.0.2.1', 'dnstype=AAAA', 'important,script', 'denyallow=x.test'].map(
          (modifier) => `||b.test^$${modifier}`,
        ),
        ...[
          'b.test##.ad',
          'b.test#@#.ad',
          'b.test#$#p{}',
          'b.test$$script',
          '||b.test/ads',
          '||b.test^ads',
          '||b.test:81^',
        ],
        ...['/banner/', 'banner/*', '/^b[0-9]\\.test$/', '@@||a.test^$domain=b.test'],
      ];
      const rules = list('[Adblock Plus 2.0]', '! Title', '||a.test^', ...partial);
      expect(rules.report).to.include({ taken: 1, passedOver: partial.length });
      expect([rules.targets, rules.exceptions]).to.deep.equal([['a.test', '*.a.test'], []]);
    });

    it('rewrites simple expressions as masks', () => {
      const rules = list('||z.test^', '/(^|\\.)ads?\\.(a|b)\\.test$/', '/^c.+?\\.test$/');
      rules.holds('ad.a.test x.ads.b.test c1.test', 'bad.a.test ad.c.test ad.a.testing c.test');
    });
  });

  describe('AutoProxy', () => {
    const rules = [
      '[AutoProxy 0.2.9]',
      '||a.test',
      '.b.test',
      'c.test',
      '|https://d.test/',
      'word',
      '@@||ok.a.test',
      'e.test/news',
      '|http://192.0.2.1',
      '/^https?:\\/\\/([^\\/]+\\.)*f\\.(test|example)\\/.*/',
    ];

    it('is read as hosts', () => {
      const read = list(...rules);
      expect(read.report).to.include({ format: 'AutoProxy', taken: 8, exceptions: 1, passedOver: 1 });
      read.holds(
        'a.test x.a.test b.test x.c.test d.test swords.test 192.0.2.1 f.test x.y.f.example',
        'a.testing ok.a.test x.d.test e.test xf.test',
      );
    });

    it('is the same in base64, and without its header', () => {
      const base64 = Buffer.from(rules.join('\n')).toString('base64');
      expect(list(...base64.match(/.{1,64}/g)!).report).to.deep.equal(list(...rules).report);
      expect(list(...rules.slice(1)).targets).to.deep.equal(list(...rules).targets);
    });
  });

  describe('Clash', () => {
    const rules = [
      'DOMAIN,a.test',
      'DOMAIN-SUFFIX, b.test ,Proxy',
      'DOMAIN-KEYWORD,word',
      'DOMAIN-WILDCARD,c?.test',
      'IP-CIDR,10.0.0.0/8,no-resolve',
      'IP-CIDR6,2001:db8::/32',
      'SRC-IP-CIDR,192.0.2.0/24',
      'IP-CIDR,192.0.2.0/24,Proxy,src',
      'PROCESS-NAME,d.test',
      'AND,((DOMAIN,d.test),(DST-PORT,80))',
      'MATCH,Proxy',
    ];
    const domains = ['a.test', '+.b.test', '.c.test', '*.d.test', 'e.*.*.test', '+.f.*.test'];
    const spellings = (items: string[]) => [
      items,
      ['---', 'payload:', ...items.map((item) => `  - '${item}' # remark`)],
      ['payload: [', ...items.map((item) => `"${item}",`), ']'],
      [JSON.stringify({ payload: items })],
    ];

    it('reads classical rules as text and as YAML', () => {
      expect(list('payload:', ...rules.map((rule) => `- ${rule}`)).report).to.include({ taken: 6, passedOver: 5 });
      for (const lines of spellings(rules)) {
        expect(list(...lines).format).to.equal('Clash');
        list(...lines).holds(
          'a.test b.test x.b.test swords.test c1.test 10.1.1.1 2001:db8::1',
          'x.a.test d.test 192.0.2.1',
        );
      }
    });

    it('tells its three wildcards apart', () => {
      for (const lines of spellings(domains)) {
        list(...lines).holds(
          'a.test b.test x.y.b.test x.y.c.test x.d.test e.x.y.test f.x.test x.y.f.x.test',
          'x.a.test c.test d.test x.y.d.test e.x.test e.x.y.z.test x.e.x.y.test f.x.y.test',
        );
      }
    });
  });

  describe('dnsmasq', () => {
    it('takes the domains of each option, and not the server', () => {
      const options = list(
        'server=/a.test/.b.test/192.0.2.53#5353',
        'address=/c.test/#',
        'local="/d.test/"',
        'nftset=/e.test/4#inet#t#s',
        'ipset=/*f.test/s',
        'server=192.0.2.1',
        'no-resolv',
      );
      expect(options.report).to.include({ format: 'dnsmasq', taken: 5, passedOver: 2 });
      options.holds('a.test x.a.test b.test c.test d.test x.e.test xf.test', 'xa.test 192.0.2.53 192.0.2.1 no-resolv');
    });

    it('lets the longest domain decide', () => {
      list('address=/a.test/', 'server=/ok.a.test/#', 'address=/x.ok.a.test/').holds(
        'a.test x.ok.a.test',
        'y.ok.a.test',
      );
    });
  });

  it('lets no line match everything', () => {
    for (const [good, ...wide] of [
      ['a.test; *.a.test', '*', '*.*', '?*', '*e*', '.', '0.0.0.0/0', '::/0', '*.*.*.*'],
      [
        '[Adblock]\n||a.test^',
        '||',
        '||^',
        '||*^',
        '*',
        '|',
        '^',
        '.',
        '|http://',
        '/.*/',
        '/./',
        '/a|/',
        '$important',
        '@@*',
      ],
      ['[AutoProxy]\n||a.test', '||', '|http://*', '|https:', 'http', '.', '*', '/^https?:\\/\\/.*/', '@@'],
      ['DOMAIN-SUFFIX,a.test', 'DOMAIN-KEYWORD,', 'DOMAIN-KEYWORD,.', 'DOMAIN-SUFFIX,', 'DOMAIN-REGEX,', '+.*', '+.'],
      ['address=/a.test/', 'address=/#/', 'server=//192.0.2.1', 'server=/./192.0.2.1', 'address=/*/'],
    ]) {
      for (const line of wide) {
        const { targets, exceptions, passedOver } = list(good!, line);
        expect([targets, exceptions, passedOver], line).to.deep.equal([['a.test', '*.a.test'], [], 1]);
      }
    }
  });

  it('reads gzip, byte-order marks, UTF-16, legacy comments and all line ends alike', () => {
    const lines = ['# Zürich', '', '0.0.0.0 a.test', 'no good', '0.0.0.0 b.test'];
    const utf16 = (text: string) => Buffer.from(text, 'utf16le');
    for (const text of ['\n', '\r\n', '\r'].map((end) => lines.join(end) + end)) {
      const marked = `\ufeff${text}`;
      const files = [
        Buffer.from(marked),
        Buffer.from(text, 'latin1'),
        utf16(text),
        utf16(marked),
        utf16(marked).swap16(),
      ];
      for (const file of [...files, gzipSync(text)]) {
        const { compiled, report } = readList(file);
        expect(targetsOf(compiled).targets).to.deep.equal(['a.test', 'b.test']);
        expect(report.examples).to.deep.equal([{ line: 4, reason: 'is not a host name, address or rule' }]);
      }
    }
  });

  it('counts all bad lines, and names the first hundred', () => {
    const read = list(...Array.from({ length: 150 }, (_, n) => `n${n}.test\nnot good`));
    expect(read.report).to.include({ taken: 150, passedOver: 150 });
    expect(read.passedLines).to.deep.equal(Array.from({ length: 100 }, (_, n) => 2 * n + 2));
  });

  it('holds every name of a long list, on many lines or on one', () => {
    const names = Array.from({ length: 70_000 }, (_, n) => `host-${n}.a.test`);
    for (const text of [names.map((name) => `0.0.0.0 ${name}`).join('\n'), names.join(';')]) {
      const { set } = list(text);
      expect(names.filter((name) => !set.hasName(name) || set.hasName(`x.${name}`))).to.deep.equal([]);
    }
  });

  it('passes over masks that would make one name cost much', () => {
    const alike = list(
      ...Array.from(
        { length: 128 },
        (_, n) => `*${[...n.toString(2).padStart(7, '0')].map((bit) => 'ab'[+bit]).join('*')}*`,
      ),
    );
    expect(alike.report).to.include({ taken: 16, passedOver: 112 });
    expect(alike.examples[0]!.reason).to.equal('is a mask too much like many others');
    const numbered = (spell: (n: string) => string) =>
      list(...Array.from({ length: 1001 }, (_, n) => spell(String(1000 + n))));
    expect(numbered((n) => `*a${n}*`).passedLines).to.deep.equal([1001]);
    expect(numbered((n) => `?a${n}.test`).passedLines).to.deep.equal([1001]);
    expect(numbered((n) => `*a${n}.test`).passedLines).to.deep.equal([]);
    expect(list('a????????.test', 'b?????????.test').passedLines).to.deep.equal([2]);
  });

  it('gives up after its time limit', () => {
    const { now } = performance;
    let clock = 0;
    performance.now = () => (clock += 20_000);
    try {
      expect(refusalOf('a.test\n'.repeat(200))).to.equal('LIMIT_REACHED takes more than 30 seconds to read');
    } finally {
      performance.now = now;
    }
  });

  it('passes over an expression that would multiply', () => {
    expect(list('||a.test^', `/^${'(ab|cd)'.repeat(30)}$/`).passedLines).to.deep.equal([2]);
  });

  for (const [content, refusal] of [
    ['# Nothing yet\n', 'USAGE is empty'],
    ['\n<!DOCTYPE html>\n<pre>\na.test\n</pre>', 'USAGE is a web page, not a list of hosts'],
    ['Please log in\n<html>\na.test', 'USAGE is a web page, not a list of hosts'],
    ['<?xml version="1.0"?><Error/>', 'USAGE is an XML file, not a list of hosts'],
    ['{\n"message": "Not Found"\n}', 'USAGE is JSON, not a list of hosts'],
    [
      'var names = [\n"a.test"\n];\nfunction FindProxyForURL(url, host) {}',
      'USAGE is a PAC script, not a list of hosts',
    ],
    ['PK\x03\x04\na.test', 'USAGE is binary data, not a list of hosts'],
    ['proxies:\nrules:\n- DOMAIN,a.test,DIRECT', 'USAGE is a whole Clash or Surge configuration, not a list of hosts'],
    ['404: Not Found', 'USAGE has no usable entry (line 1 is not a host name, address or rule)'],
    ['Forbidden', 'USAGE has no usable entry (line 1 is a single word'],
    ['@@||a.test^', 'USAGE holds only exceptions'],
    [`${'Some words.\n'.repeat(5)}a.test`, 'USAGE is mostly something other than hosts (line 1'],
    [gzipSync('a.test\n'.repeat(9)).subarray(0, -5), 'USAGE is a damaged gzip file'],
  ] as const) {
    it(`refuses ${JSON.stringify(typeof content === 'string' ? content.slice(0, 16) : 'cut gzip')} with its cause`, () => {
      expect(refusalOf(content).slice(0, refusal.length)).to.equal(refusal);
    });
  }

  it('refuses a list beyond its limits', () => {
    const large = Buffer.alloc(MAX_LIST_BYTES + 1);
    expect(refusalOf(large)).to.equal('LIMIT_REACHED is larger than 64 MiB');
    expect(refusalOf(gzipSync(large, { level: 1 }))).to.equal('LIMIT_REACHED is larger than 64 MiB');
    expect(refusalOf(`${'\n'.repeat(4_000_000)}a.test`)).to.equal('LIMIT_REACHED has more than 4,000,000 lines');
    expect(refusalOf('a.b;'.repeat(1_000_001))).to.equal('LIMIT_REACHED has more than 1,000,000 items on one line');
  });
});
