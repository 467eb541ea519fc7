import { expect } from 'chai';
import { profileForProxies } from '../../src/profile/builtin.ts';
import { describeRoute } from '../../src/profile/describe.ts';
import { parseProxyUrl } from '../../src/profile/proxy-url.ts';
import { Router } from '../../src/router/router.ts';
import { errorOf } from './fixtures.ts';

describe('proxy URLs', () => {
  for (const [url, protocol, host, port, login] of [
    ['socks5://192.0.2.2:9050', 'socks5', '192.0.2.2', 9050],
    ['SOCKS5H://Gate.Test/', 'socks5', 'gate.test', 1080],
    ['https://[2001:DB8:0::1]', 'https', '2001:db8::1', 443],
    ['http://a%40b:p%3A:@x@gate.test:80', 'http', 'gate.test', 80, { username: 'a@b', password: 'p::@x' }],
    ['socks4a://ada@bücher.test:1', 'socks4a', 'xn--bcher-kva.test', 1, { username: 'ada', password: '' }],
  ]) {
    it(`reads ${url}`, () => {
      expect(parseProxyUrl(url, 7)).to.deep.equal({ id: 7, protocol, host, port, ...(login && { login }) });
    });
  }

  for (const [url, message] of [
    ['ada:hunter2@gate.test:1', /no scheme/],
    ['ftp://ada:hunter2@gate.test', /scheme is unknown/],
    ['socks5://ada:hunter2', /port/],
    ['socks5://ada:hunter2@gate.test:70000', /port/],
    ['socks5://ada:hunter2@:1', /host/],
    ['socks5://ada:hunter2@300.1.1.1', /host/],
    ['socks5://ada:hunter2@::1:1080', /brackets/],
    ['socks5://ada:hunter2@gate.test/path', /follows/],
    ['socks5://ada:hunter2%@gate.test', /%25/],
    ['socks4://ada:hunter2@gate.test', /SOCKS4 has no passwords/],
    ['http://a%3Ab:hunter2@gate.test', /colon/],
    [`socks5://ada:${'hunter2'.repeat(40)}@gate.test`, /255 bytes/],
  ]) {
    it(`refuses ${url.slice(0, 40)} without showing the password`, () => {
      const error = errorOf(() => parseProxyUrl(url, 1));
      expect(error.code).to.equal('USAGE');
      expect(error.message).to.match(message).and.not.include('hunter2');
    });
  }

  it('makes a route of one URL or several, with names resolved by the last where it can', () => {
    const summary = (...urls) => {
      const profile = profileForProxies(urls.map(parseProxyUrl));
      const { route } = new Router(profile, 'pc').decide({ program: null, name: 'a.test', address: null, port: 80 });
      return [describeRoute(route), route.hops.length, profile.options.dnsMode];
    };
    expect(summary('socks5://192.0.2.2')).to.deep.equal(['proxy 192.0.2.2:1080 SOCKS5', 1, 'proxy']);
    expect(summary('socks5://a.test', 'socks4://b.test')).to.deep.equal(['chain Command line', 2, 'local']);
  });
});
