import { expect } from 'chai';
import fc from 'fast-check';
import { canonicalHost, isPort } from '../../src/profile/host.ts';
import { parseAnswer } from '../../src/proxy/pac/answer.ts';
import { decodeScript } from '../../src/proxy/pac/decode.ts';
import { pacFunctions } from '../../src/proxy/pac/functions.ts';
import { Sandbox } from '../../src/proxy/pac/sandbox.ts';
import { damaged, fuzz, outcomeOf, runs } from './fuzz.ts';

const NETWORK = { lookups: new Map([['a.test', ['10.0.0.1']]]), ownAddresses: [] };
const SCRIPT = `function FindProxyForURL(url, host) {
  if (shExpMatch(url, "*.b.test/*") || timeRange(25, 26)) return "DIRECT";
  return isInNet(host, "10.0.0.0", "255.0.0.0") ? "SOCKS5 p:1080" : "PROXY q:3128";
}`;

describe('damaged PAC input', () => {
  it('as an answer begins with direct only if it says so first', () => {
    const samples = [
      'PROXY a.test:3128; DIRECT',
      'SOCKS5 [::1]:1080;HTTPS https://b/;DIRECT',
      'DIRECT; SOCKS 10.0.0.1',
    ];
    fuzz(damaged(...samples), 3000, ['accepted', 'PAC_FAILED'], (bytes) =>
      outcomeOf(() => {
        const returned = bytes.toString('latin1');
        const { text, steps } = parseAnswer(returned);
        expect(text).to.match(/^\P{C}{1,301}$/u);
        expect(steps.length).to.be.within(1, 16);
        expect(steps[0] === 'direct').to.equal(/^[ \t\r\n;]*direct[ \t\r\n]*(;|$)/i.test(returned));
        for (const step of steps.filter((each) => each !== 'direct')) {
          expect([canonicalHost(step.host), isPort(step.port)]).to.eql([step.host, true]);
        }
      }),
    );
  });

  it('as an argument never makes a function on addresses throw', () => {
    const functions = pacFunctions({ lookUp: () => [], ownAddresses: () => [], alert: () => {} });
    const lists = [
      '10.0.0.0/8',
      '::ffff:10.0.0.0/104',
      '10.0.0.1',
      '::1.2.3.4',
      'fe80::1%a:b',
      '2001:db8::1;10.0.0.2; ::1',
    ];
    fuzz(damaged(...lists), 3000, ['network', 'addresses', 'neither'], (bytes) => {
      const text = bytes.toString('latin1');
      functions.dnsResolveEx(text);
      functions.isInNetEx(text, '::/0');
      if (functions.isInNetEx('10.0.0.1', text)) return 'network';
      return functions.sortIpAddressList(text) ? 'addresses' : 'neither';
    });
  });

  it('as a script is answered or refused in one line, and never breaks the sandbox', async () => {
    const seen = new Set();
    const property = fc.asyncProperty(damaged(SCRIPT, Buffer.from(`\ufeff${SCRIPT}`, 'utf16le')), async (bytes) => {
      const sandbox = await Sandbox.create(decodeScript(bytes));
      let report = sandbox.run({ ...NETWORK, question: null });
      if (report.kind === 'done')
        report = sandbox.run({ ...NETWORK, question: { url: 'http://a.test/', host: 'a.test' } });
      expect(report.kind).not.to.equal('broken');
      if (report.kind === 'failed') expect(report.clause).to.match(/^[a-z]\P{C}{1,400}$/u);
      seen.add(report.kind);
    });
    await fc.assert(property, runs(40));
    expect([...seen]).to.include.members(['done', 'failed']);
  });

  it('as a pattern matches what its regular expression does', async () => {
    const source = 'function FindProxyForURL(url, host) { return String(shExpMatch(url, host)) }';
    const sandbox = await Sandbox.create(source);
    sandbox.run({ ...NETWORK, question: null });
    const textOf = (letters: string) => fc.string({ unit: fc.constantFrom(...letters), maxLength: 6 });
    fuzz(fc.tuple(textOf('aab.'), textOf('aab.***?')), 2000, [true, false], ([url, pattern]) => {
      const expression = [...pattern].map((letter) => ({ '.': '[.]', '*': '.*', '?': '.' })[letter] ?? letter);
      const matches = new RegExp(`^${expression.join('')}$`).test(url);
      expect(sandbox.run({ ...NETWORK, question: { url, host: pattern } })).to.include({ returned: String(matches) });
      return matches;
    });
  });
});
