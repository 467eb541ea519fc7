import { expect } from 'chai';
import { isIP } from 'node:net';
import { query, routerOf } from './rules.ts';

function table(field, toQuery, rows) {
  for (const [list, hits, misses] of rows) {
    it(`matches ${JSON.stringify(list)}`, () => {
      const router = routerOf([{ [field]: list }]);
      const matched = [...hits, ...misses].filter((value) => router.decide(query(toQuery(value))).rule === '0');
      expect(matched).to.deep.equal(hits);
    });
  }
}

describe('host lists', () => {
  table('hosts', (host) => (isIP(host) ? { address: host } : { name: host }), [
    ['A.Test.', ['a.test', 'A.TEST.'], ['b.a.test', 'aatest']],
    ['*.a.test', ['b.a.test', 'c.b.a.test'], ['a.test', 'ba.test', 'b.a.test.evil']],
    ['cdn?.test; *ad*', ['cdn1.test', 'bad.test'], ['cdn.test', 'cdn12.test', '2001:db8::ad']],
    ['a.test;;\n  b-c.test\r\n“d.test”', ['a.test', 'b-c.test', 'd.test'], ['c.test']],
    ['*.Bücher.test; xn--e1afmkfd.test', ['a.xn--bcher-kva.test', 'пример.test'], ['a.bucher.test']],
    ['*прим*', ['xn--e1afmkfd.test'], ['prim.test']],
    ['%computername%', ['desk', 'DESK.lan'], ['desk.test']],
    ['%SimpleHostnames%', ['nas', 'nas.'], ['nas.lan', '::1']],
    ['192.168.1.*', ['192.168.1.7', '::ffff:192.168.1.7'], ['192.168.10.7', '192.168.1.evil.test']],
    ['*.163.*', ['www.163.test', '1.163.0.1'], ['163.test']],
    ['010.001.000.009; [2001:DB8:0:0::1]', ['10.1.0.9', '2001:db8::1'], ['8.1.0.9', '2001:db8::2']],
    ['10.0.0.5 - 10.0.1.0', ['10.0.0.5', '10.0.0.200', '10.0.1.0'], ['10.0.0.4', '10.0.1.1']],
    ['10.1.2.3/16; fc00::/7', ['10.1.0.0', '10.1.255.255', 'fdff::1'], ['10.2.0.0', 'fe00::']],
    ['::ffff:10.0.0.0/104', ['10.9.9.9'], ['11.0.0.0']],
    ['::-7fff::; ::/0', ['::1', 'ffff::'], ['1.2.3.4', 'a.test']],
    ['0.0.0.0/0', ['1.2.3.4'], ['::1', 'a.test']],
    ['*:*:*:*:*:*:*:*', ['::1', '2001:db8::1'], ['1.2.3.4', 'a.test']],
    ['2001:0db8:*; fe80::*', ['2001:db8::1', 'fe80::1'], ['2001:db9::1']],
    ['*', ['a.test', '1.2.3.4', '::1'], []],
    ['http://a.test/; !b; [a]; {a,b}; ""; 1.2.3.4/33; 1.2.3.4-::1', [], ['a.test', 'a', 'c', '1.2.3.4']],
  ]);

  it('lets either the name or the address match', () => {
    const router = routerOf([{ hosts: 'a.test' }, { hosts: '10.0.0.0/8' }]);
    expect(router.decide(query({ name: 'a.test', address: '10.0.0.1' })).rule).to.equal('0');
    expect(router.decide(query({ name: 'b.test', address: '10.0.0.1' })).rule).to.equal('1');
  });

  it('finishes on a mask that a backtracking matcher never would', () => {
    const router = routerOf([{ hosts: `${'*a'.repeat(100)}*b` }]);
    expect(router.decide(query({ name: `b${'a'.repeat(250)}` })).rule).to.equal('Default');
  });
});

describe('program lists', () => {
  const program = (text) => text && { pid: 7, names: [text.split('/').at(-1)], paths: [text] };
  table('apps', (text) => ({ program: program(text) }), [
    ['Curl.EXE; wget', ['/usr/bin/curl', 'WGET.exe', 'Wget.app'], ['curly', null]],
    ['"Post Box.app"; “App (x86)”; "a;b"', ['Post Box', 'app (x86)', 'a;b'], ['Post', 'a']],
    ['clash*.exe; ?x', ['clash-meta', '.x', '😀x'], ['myclash', 'x']],
    ['"/opt/a b/*"; /bin/sh', ['/opt/a b/c/d', '/bin/sh'], ['/usr/bin/sh']],
    ['/Applications/Post.app', ['/Applications/Post.app/Contents/MacOS/Post'], ['/tmp/Post']],
    ['Café; Post\u00a0Box', ['Cafe\u0301', 'Post Box'], ['Cafe']],
    ['pid=7', ['a'], [null]],
    ['pid=8; ""', [], ['a', null]],
    ['*', ['a', null], []],
  ]);
});

describe('port lists', () => {
  table('ports', (port) => ({ port }), [['80;443\n8000 – 9000', [80, 443, 8000, 9000], [81, 7999, 9001]]]);
});

describe('the router', () => {
  it('skips disabled rules, and goes direct without a Default', () => {
    const decision = routerOf([{ enabled: false }]).decide(query({ name: 'a.test' }));
    expect(decision).to.deep.equal({ rule: 'Default', route: { kind: 'direct', hops: [] } });
  });

  it('applies DNS exclusions, plain, inverted and blank', () => {
    const local = (dnsExclusions, dnsExclusionsInverted) =>
      ['a.lan', 'a.test'].filter((name) =>
        routerOf([], { dnsExclusions, dnsExclusionsInverted }).resolvesLocally(name),
      );
    expect(local('*.lan', false)).to.deep.equal(['a.lan']);
    expect(local('*.lan', true)).to.deep.equal(['a.test']);
    expect(local('', false)).to.deep.equal([]);
  });

  it('wants a name only when an earlier rule could send it another way', () => {
    const matters = (...rules) => routerOf(rules).nameCouldMatter(query({ address: '10.0.0.1' }));
    expect(matters({ hosts: '*.a.test' })).to.equal(true);
    expect(matters({ hosts: 'b.test', action: { kind: 'direct' } }, { hosts: 'a.test' })).to.equal(true);
    expect(matters({ hosts: 'a.test' }, {})).to.equal(false);
    expect(matters({ hosts: 'a.test', ports: '443' }, { hosts: 'a.test', apps: 'curl' })).to.equal(false);
    expect(matters({ hosts: '10.0.0.1', action: { kind: 'direct' } }, { hosts: 'a.test' })).to.equal(false);
    expect(matters({ hosts: 'localhost; %ComputerName%; 192.168.*' })).to.equal(false);
  });
});
