import { execFile } from 'node:child_process';
import { mock } from 'node:test';
import { promisify } from 'node:util';
import { expect } from 'chai';
import { CulvertError } from '../../src/errors.ts';
import { parseAnswer } from '../../src/proxy/pac/answer.ts';
import { dateRange, timeRange, weekdayRange } from '../../src/proxy/pac/calendar.ts';
import { Recent } from '../../src/proxy/pac/recent.ts';
import { MAX_SCRIPT_BYTES, type PacHost, PacScript } from '../../src/proxy/pac/script.ts';

const NAMES = { 'in.test': ['10.1.2.3'], 'both.test': ['2001:db8::7', '203.0.113.7'], 'six.test': ['2001:db8::6'] };
const finder = (body: string, top = '') => `${top}function FindProxyForURL(url, host) {\n${body}\n}`;
const proxy = (protocol: string, host: string, port: number) => ({ protocol, host, port });

const loaded: PacScript[] = [];

async function load(source: string | Uint8Array, host: Partial<PacHost> = {}) {
  const script = await PacScript.load(Buffer.from(source), {
    resolve: async (name) => NAMES[name] ?? Promise.reject(new Error('no such name')),
    ownAddresses: () => ['2001:db8::1', '192.0.2.1'],
    ...host,
  });
  loaded.push(script);
  return script;
}

const ask = async (script: PacScript, host = 'a.test', port = 443) => (await script.find({ host, port })).text;

async function clauseOf(work: Promise<unknown>) {
  const error = await work.then(
    (result) => expect.fail(`succeeded with ${JSON.stringify(result)}`),
    (thrown) => thrown,
  );
  expect(error).to.be.instanceOf(CulvertError).and.include({ code: 'PAC_FAILED' });
  return error.message;
}

/** A resolver whose one lookup the test ends. */
function heldLookup() {
  let begin, finish;
  const begun = new Promise((resolve) => (begin = resolve));
  const result = new Promise<string[]>((resolve) => (finish = resolve));
  return { begun, finish, resolve: () => (begin(), result) };
}

describe('PAC', () => {
  afterEach(() => {
    mock.reset();
    loaded.splice(0).forEach((script) => script.close());
  });

  describe('an answer', () => {
    it('names proxies of every kind, with their usual ports', () => {
      expect(
        parseAnswer('PROXY a; HTTP b:1; HTTPS c; SOCKS d; SOCKS4 e:2; SOCKS5 [2001:DB8:0::1]; DIRECT').steps,
      ).to.eql([
        proxy('http', 'a', 80),
        proxy('http', 'b', 1),
        proxy('https', 'c', 443),
        proxy('socks4', 'd', 1080),
        proxy('socks4', 'e', 2),
        proxy('socks5', '2001:db8::1', 1080),
        'direct',
      ]);
    });

    it('may be loosely written', () => {
      const { steps } = parseAnswer(' ;proxy \t A.Test:8 ;; Proxy http://b:9/;\ndirect; ');
      expect(steps).to.eql([proxy('http', 'a.test', 8), proxy('http', 'b', 9), 'direct']);
    });

    it('never promotes DIRECT past a broken entry', () => {
      const broken = ['PROXY bad host', 'PROXY', 'PROXY a:0', 'PROXY a:65536', 'PROXY a:', 'PROXY ::1', 'PROXY u@a:1'];
      for (const entry of [
        ...broken,
        'PROXY socks5://a:1',
        'PROXY [fe80::1%eth0]:1',
        'PROXY [::%a:]',
        'QUIC a:1',
        'a:1',
        'undefined',
        'DIRECT a',
        'constructor a',
      ]) {
        expect(() => parseAnswer(`${entry}; DIRECT`)).to.throw(`returned "${entry}", which is neither`);
        expect(parseAnswer(`${entry}; PROXY b:1; DIRECT`).steps).to.eql([proxy('http', 'b', 1)]);
        expect(parseAnswer(`PROXY b:1; ${entry}; DIRECT`).steps).to.eql([proxy('http', 'b', 1)]);
      }
    });

    it('is not direct when empty', () => {
      for (const text of ['', ' ', '; ;']) expect(() => parseAnswer(text)).to.throw('returned an empty answer');
    });

    it('is cut short, and cannot drive a terminal', () => {
      const { text, steps } = parseAnswer(`DIRECT;\n\x1b[2J\u202e${'; PROXY a'.repeat(100)}`);
      expect(text).to.match(/^DIRECT; \?\[2J\?; PROXY a.{270,280}…$/);
      expect(steps).to.have.length(16);
    });
  });

  describe('loading', () => {
    const source = finder('return "PROXY a:" + "é".charCodeAt(0);');
    const wide = Buffer.from(`\ufeff${source}`, 'utf16le');
    const encodings = {
      'UTF-8 with a mark': Buffer.from(`\ufeff${source}`),
      'Latin-1': Buffer.from(source, 'latin1'),
      'UTF-16 with a mark': wide,
      'big-endian UTF-16 without one': Buffer.from(wide.subarray(2)).swap16(),
    };
    for (const [name, bytes] of Object.entries(encodings)) {
      it(`reads ${name}`, async () => expect(await ask(await load(bytes))).to.equal('PROXY a:233'));
    }

    it('takes the JavaScript of old scripts', async () => {
      const body = 'with (Math) port = max(010, 1); /^(\\w+)\\./.test(host); return "PROXY " + RegExp.$1 + ":" + port';
      expect(await ask(await load(finder(body, '<!-- hide\n')))).to.equal('PROXY a:8');
    });

    it('takes a generated chain of 20,000 conditions', async () => {
      const chain = Array.from({ length: 20_000 }, (_, n) => `if (host == "h${n}") return "PROXY p${n}"; else`);
      expect(await ask(await load(finder(`${chain.join('\n')};`)), 'h19999')).to.equal('PROXY p19999');
    });

    it('asks FindProxyForURLEx only where it stands alone', async () => {
      const extended = 'function FindProxyForURLEx() { return "PROXY ex" }';
      expect(await ask(await load(extended))).to.equal('PROXY ex');
      expect(await ask(await load(finder('return "PROXY plain"', extended)))).to.equal('PROXY plain');
    });

    const refusals = [
      [' \n', /^is empty$/],
      ['\n<!DOCTYPE html><title>Sign in</title>', /^is a web page, not a script/],
      ['var a;\r\rvar = 1', /^has a syntax error in line 3: \w/],
      ['function FindProxyForURL() { // }', /^has a syntax error in line 1: it ends too soon$/],
      ['var FindProxyForURL = "DIRECT"', /^does not define the function FindProxyForURL$/],
      [finder('return "DIRECT"', '\nmissing();'), /^failed in line 2: ReferenceError: .*missing/],
      ['for (var all = []; ; ) all.push(new ArrayBuffer(1 << 24))', /^needs more than 128 MiB of memory$/],
      [finder('return "DIRECT"').padEnd(MAX_SCRIPT_BYTES + 1), /^is larger than 8 MiB$/],
    ] as const;
    for (const [text, clause] of refusals) {
      it(`refuses a file that ${clause.source.replace(/[$^]|: .*/g, '')}`, async () =>
        expect(await clauseOf(load(text))).to.match(clause));
    }

    it('stops a top level that never ends', async () => {
      expect(await clauseOf(load('for (;;);'))).to.equal('ran for more than 10 s');
    }).timeout(60_000);
  });

  describe('a script', () => {
    /** The value of each expression, inside the sandbox. */
    async function expectValues(expected: Record<string, unknown>) {
      const expressions = Object.keys(expected);
      const values = [];
      const body = `alert(JSON.stringify([eval(${JSON.stringify(expressions)}[host.slice(1)])])); return "DIRECT"`;
      const script = await load(finder(body), { alert: (text) => values.push(JSON.parse(text)[0]) });
      for (const index of expressions.keys()) await ask(script, `h${index}`);
      expect(Object.fromEntries(expressions.map((each, index) => [each, values[index]]))).to.eql(expected);
    }

    it('is given a URL as a browser would write it', async () => {
      const seen = [];
      const script = await load(finder('alert(url + " " + host); return "DIRECT"'), {
        alert: (text) => seen.push(text),
      });
      for (const port of [80, 443, 22]) for (const host of ['A.test.', '::1']) await ask(script, host, port);
      expect(seen).to.eql([
        ...['http://a.test/ a.test', 'http://[::1]/ ::1', 'https://a.test/ a.test', 'https://[::1]/ ::1'],
        ...['https://a.test:22/ a.test', 'https://[::1]:22/ ::1'],
      ]);
    });

    it('has the functions on names', () =>
      expectValues({
        '["www", "a.test", "::1"].map(isPlainHostName)': [true, false, false],
        '[".a.test", "w.a.test", ".A.test"].map((domain) => dnsDomainIs("www.a.test", domain))': [true, true, false],
        '["www", "www.a.test", "www.b.test", "ww"].map((host) => localHostOrDomainIs(host, "www.a.test"))': [
          true,
          true,
          false,
          false,
        ],
        'dnsDomainLevels("www.a.test")': 2,
        '["*.test", "a?test", "(a|b).test", "[a-c].*"].map((pattern) => shExpMatch("a.test", pattern))': [
          true,
          true,
          true,
          true,
        ],
        '["*.tes", "a.*.test", "A.*", "..test"].map((pattern) => shExpMatch("a.test", pattern))': [
          false,
          false,
          false,
          false,
        ],
        'getClientVersion()': '1.0',
      }));

    it('has the functions on addresses', () =>
      expectValues({
        '["both.test", "six.test", "no.test", "1.2.3.4", "", null].map(dnsResolve)': [
          '203.0.113.7',
          null,
          null,
          '1.2.3.4',
          null,
          null,
        ],
        '["both.test", "no.test"].map(dnsResolveEx)': ['2001:db8::7;203.0.113.7', ''],
        '["in.test", "six.test", "no.test"].map(isResolvable)': [true, false, false],
        '["six.test", "no.test"].map(isResolvableEx)': [true, false],
        '["in.test", "10.1.0.0", "10.2.0.0", "no.test", null].map((host) => isInNet(host, "10.1.9.9", "255.255.0.0"))':
          [true, true, false, false, false],
        '["10.0.0", "10.0.0.256", "10.0.0.0."].map((network) => isInNet("10.0.0.1", network, "255.0.0.0"))': [
          false,
          false,
          false,
        ],
        '["10.0.0.0/8", "::ffff:a00:0/104", "11.0.0.0/8", "10.0.0.1/33", "10.0.0.1"].map((net) => isInNetEx("10.0.0.1", net))':
          [true, true, false, false, false],
        '["2001:db8::7", "2001:db9::", "both.test"].map((host) => isInNetEx(host, "2001:db8::/32"))': [
          true,
          false,
          false,
        ],
        '["10.0.0.2; 9.0.0.1;2001:db8::1;::2", ";", "1.2.3.4;x"].map(sortIpAddressList)': [
          '::2;2001:db8::1;9.0.0.1;10.0.0.2',
          false,
          false,
        ],
        '[myIpAddress(), myIpAddressEx()]': ['192.0.2.1', '2001:db8::1;192.0.2.1'],
        'convert_addr("192.0.2.1")': 0xc0000201 | 0,
      }));

    it('has the functions on time', () =>
      expectValues({
        '[weekdayRange("SUN", "SAT"), dateRange(2020, 2999, "GMT"), timeRange(0, 23)]': [true, true, true],
        '[weekdayRange("sun", "sat"), dateRange(1995), timeRange(24)]': [false, false, false],
      }));

    it('reaches nothing of the host', () =>
      expectValues({
        '["process", "require", "std", "os", "console", "fetch", "WebAssembly"].filter((name) => name in globalThis)':
          [],
        'dnsResolve.constructor("return typeof process")()': 'undefined',
        'try { isPlainHostName() } catch (error) { [error.constructor.constructor("return this")() === globalThis, /worker/.test(error.stack)] }':
          [true, false],
      }));

    it('may alert only so much', async () => {
      const alerts = [];
      const body = 'for (var n = 0; n < 50; n++) alert("é\\x1b" + "x".repeat(9000)); return "DIRECT"';
      const script = await load(finder(body), { alert: (text) => alerts.push(text) });
      await ask(script);
      expect(alerts).to.eql(Array(10).fill(`é?${'x'.repeat(298)}…`));
      for (let port = 1; port < 20; port++) await ask(script, 'a.test', port);
      expect(alerts).to.have.length(100);
    });
  });

  describe('a script that fails', () => {
    const faults = [
      ['return', /^returned undefined, not a string$/],
      ['return null', /^returned null, not a string$/],
      ['return ["DIRECT"]', /^returned a value of type object, not a string$/],
      ['return ""', /^returned an empty answer$/],
      ['return "DIRECT\\0 is not meant"', /^returned a string that is not text$/],
      ['return "DIRECT" + " ".repeat(5000)', /^returned more than 4096 characters$/],
      ['throw "one\\ntwo."', /^failed: one two$/],
      ['throw Object.create(null)', /^threw something that cannot be shown$/],
      ['dnsResolve("a".repeat(5000))', /RangeError: an argument is over 4096 characters$/],
      ['(function deeper() { deeper() })()', /^nests too deeply in line \d+$/],
      ['JSON.parse("[".repeat(1e6))', /^nests too deeply/],
      ['for (var n = 0; ; n++) isResolvable("n" + n)', /^looked up more than 32 names$/],
      ['try { new ArrayBuffer(2e8) } catch (error) { return "DIRECT" }', /^needs more than 128 MiB of memory$/],
      ['/(a+)+$/.test("a".repeat(60) + "b")', /^ran for more than 1 s$/],
      ['Array.prototype.indexOf.call({ length: 2 ** 50 }, 1)', /^ran for more than 1 s$/],
    ] as const;
    let script: PacScript;
    before(async () => {
      const cases = faults.map(([code], index) => `if (host == "h${index}") { ${code} }`);
      script = await load(finder(`${cases.join('\n')} return "PROXY sound"`));
      loaded.pop();
    });
    after(() => script.close());

    faults.forEach(([code, clause], index) => {
      it(`by ${code} fails only that question`, async () => {
        const [failure, next] = await Promise.all([clauseOf(ask(script, `h${index}`)), ask(script, `next${index}`)]);
        expect(failure).to.match(clause);
        expect(next).to.equal('PROXY sound');
      });
    });
  });

  describe('lookups', () => {
    const byAddress = finder('return "PROXY " + (host == "quick" ? host : dnsResolve(host))');

    it('hold up no other question', async () => {
      const { begun, finish, resolve } = heldLookup();
      const script = await load(byAddress, { resolve });
      const slow = ask(script, 'slow');
      await begun;
      expect(await ask(script, 'quick')).to.equal('PROXY quick');
      finish(['10.0.0.1']);
      expect(await slow).to.equal('PROXY 10.0.0.1');
    });

    it('leave no trace in a script that catches errors and remembers', async () => {
      const body = `
        calls++;
        if (!(host in known)) {
          known[host] = null;
          try { known[host] = dnsResolve(host) } catch (error) { alert("caught") }
        }
        return known[host] ? "PROXY " + known[host] + ":" + calls : "DIRECT"`;
      const alerts = [];
      const script = await load(finder(body, 'var known = {}, calls = 0;'), { alert: (text) => alerts.push(text) });
      expect(await ask(script, 'in.test')).to.equal('PROXY 10.1.2.3:1');
      expect(await ask(script, 'both.test')).to.equal('PROXY 203.0.113.7:2');
      expect(alerts).to.eql([]);
    });

    it('end a script that tries until they succeed', async () => {
      const script = await load(
        finder('for (var ip; !ip; ) try { ip = dnsResolve(host) } catch (error) {} return "PROXY " + ip'),
      );
      expect(await ask(script, 'in.test')).to.equal('PROXY 10.1.2.3');
    });

    it('work at the top level, and are made again on a new network', async () => {
      let address = '10.0.0.1';
      const source = finder('return "PROXY " + office', 'const office = dnsResolve("office");');
      const script = await load(source, { resolve: async () => [address] });
      expect(await ask(script)).to.equal('PROXY 10.0.0.1');
      address = '10.0.0.2';
      script.forget();
      expect(await ask(script)).to.equal('PROXY 10.0.0.2');
    });

    it('fail the question if they never end', async () => {
      const { begun, resolve } = heldLookup();
      mock.timers.enable({ apis: ['setTimeout'] });
      const clause = clauseOf(ask(await load(byAddress, { resolve })));
      await begun;
      mock.timers.tick(30_000);
      expect(await clause).to.equal('gave no answer within 30 s');
    });

    it('are finished after closing', async () => {
      const { begun, finish, resolve } = heldLookup();
      const script = await load(byAddress, { resolve });
      const answer = ask(script);
      await begun;
      script.close();
      finish(['10.0.0.1']);
      expect(await answer).to.equal('PROXY 10.0.0.1');
    });
  });

  describe('questions', () => {
    const counter = finder('return "PROXY a:" + ++calls', 'var calls = 0;');

    it('are asked once while the answer is fresh', async () => {
      const script = await load(counter);
      let now = 0;
      mock.method(performance, 'now', () => now);
      expect(await Promise.all([ask(script), ask(script)])).to.eql(['PROXY a:1', 'PROXY a:1']);
      now = 9999;
      expect([await ask(script), await ask(script, 'a.test', 80)]).to.eql(['PROXY a:1', 'PROXY a:2']);
      now = 10_000;
      expect(await ask(script)).to.equal('PROXY a:3');
    });

    it('are remembered up to a limit, and never when they fail', async () => {
      const recent = new Recent<string>();
      for (let key = 0; key <= 4096; key++) await recent.get(String(key), async () => 'old');
      expect(await Promise.all(['1', '0'].map((key) => recent.get(key, async () => 'new')))).to.eql(['old', 'new']);
      await recent.get('failed', () => Promise.reject(new Error())).catch(() => {});
      expect(await recent.get('failed', async () => 'new')).to.equal('new');
    });

    it('are refused when too many wait', async () => {
      const script = await load(counter);
      const waiting = Array.from({ length: 1024 }, (_, index) => ask(script, `h${index}`));
      expect(await clauseOf(ask(script))).to.equal('has 1024 questions waiting already');
      await Promise.all(waiting);
      expect(await ask(script)).to.equal('PROXY a:1025');
    });

    it('meet a new thread after a long rest', async () => {
      mock.timers.enable({ apis: ['setTimeout'] });
      const script = await load(counter);
      expect([await ask(script, 'a'), await ask(script, 'b')]).to.eql(['PROXY a:1', 'PROXY a:2']);
      mock.timers.tick(600_000);
      expect(await ask(script, 'c')).to.equal('PROXY a:1');
    });

    it('keep the process alive until answered and no longer, also without SIMD', async () => {
      const program = `
        import { PacScript } from '${new URL('../../src/proxy/pac/script.ts', import.meta.url)}';
        const script = await PacScript.load(Buffer.from(process.argv[1]), { ownAddresses: () => [] });
        console.log((await script.find({ host: 'a', port: 1 })).text);`;
      const noSimd = process.arch === 'x64' ? ['--no-enable-sse4-1', '--no-enable-ssse3'] : [];
      const flags = [...noSimd, '--import=tsx', '--input-type=module', '-e', program, counter];
      expect((await promisify(execFile)(process.execPath, flags)).stdout).to.equal('PROXY a:1\n');
    });
  });

  describe('the calendar', () => {
    // A Saturday, in local time.
    const now = new Date(2022, 11, 31, 23, 30, 15);
    const expectRanges = (range, inside: unknown[][], outside: unknown[][]) =>
      expect([...inside, ...outside].filter((each) => range(each, now))).to.eql(inside);

    it('knows weekdays', () =>
      expectRanges(
        weekdayRange,
        [['SAT'], ['MON', 'SAT'], ['FRI', 'MON']],
        [[], ['SUN'], ['MON', 'FRI'], ['SAT', 'X']],
      ));

    it('knows dates', () =>
      expectRanges(
        dateRange,
        [
          [31],
          ['DEC'],
          ['2022'],
          [31, 'DEC'],
          [25, 5],
          ['NOV', 'FEB'],
          [2021, 2022],
          [24, 'DEC', 2, 'JAN'],
          ['OCT', 2021, 'DEC', 2022],
          [31, 'DEC', 2022, 1, 'JAN', 2023],
        ],
        [
          [],
          [30],
          ['dec'],
          [2023],
          [31, 'OCT'],
          [1, 30],
          ['JAN', 'NOV'],
          [2019, 2021],
          [1, 'JAN', 30, 'DEC'],
          ['DEC', 2021, 'NOV', 2022],
          [1, 'JAN', 2023, 2, 'JAN', 2023],
        ],
      ));

    it('knows times', () => {
      expectRanges(
        timeRange,
        [[23], ['23'], [9, 23], [23, 0, 23, 30], [22, 0, 6, 0], [23, 30, 15, 23, 30, 15]],
        [[], [22], [9, 22], [22, 6], [23, 31, 23, 29], [23, 30, 16, 23, 30, 14]],
      );
      expect(() => timeRange([1, 2, 3], now)).to.throw('takes 1, 2, 4 or 6');
    });

    it('tells GMT from local time', () => {
      const inTokyo = Object.assign(new Date('2022-12-31T23:30Z'), { getTimezoneOffset: () => -540 });
      const matches = (...zone: string[]) => [
        weekdayRange(['SUN', ...zone], inTokyo),
        dateRange([2023, ...zone], inTokyo),
        timeRange([23, ...zone], inTokyo),
      ];
      expect([matches(), matches('GMT')]).to.eql([
        [true, true, false],
        [false, false, true],
      ]);
    });
  });
});
