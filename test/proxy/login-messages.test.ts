import { expect } from 'chai';
import fc from 'fast-check';
import { parseChallenges } from '../../src/proxy/logins/challenges.ts';
import { DigestNonce } from '../../src/proxy/logins/digest.ts';
import { authenticateMessage, parseChallenge, responseKey } from '../../src/proxy/logins/ntlm.ts';
import { damaged, fuzz, outcomeOf } from '../fuzz/fuzz.ts';

const hex = (...parts) => Buffer.from(parts.join(''), 'hex');
const fieldOf = (message, at) => message.subarray(message.readUInt32LE(at + 4)).subarray(0, message.readUInt16LE(at));
const sign = (challenges, clientNonce, secret, uri) =>
  DigestNonce.among(parseChallenges(challenges), clientNonce)?.sign(secret, 'GET', uri);

describe('challenges', () => {
  it('are told from their parameters, within a field and across fields', () => {
    const fields = [
      'Newauth realm="apps, Basic", type = 1, title="Login to \\"apps\\"", Basic realm=b',
      'NTLM ab+/==,Negotiate',
    ];
    const found = parseChallenges(fields).map(({ scheme, token, parameters }) => [
      scheme,
      token,
      Object.fromEntries(parameters),
    ]);
    expect(found).to.eql([
      ['newauth', null, { realm: 'apps, Basic', type: '1', title: 'Login to "apps"' }],
      ['basic', null, { realm: 'b' }],
      ['ntlm', 'ab+/==', {}],
      ['negotiate', null, {}],
    ]);
  });
});

describe('Digest', () => {
  const MUFASA = { username: 'Mufasa', password: 'Circle of Life' };
  const OPAQUE = 'opaque="FQhe/qaU925kfnzjCev0ciny7QMkPqMAFRtzCUYo5tdS"';
  const offer = (algorithm) =>
    `Digest realm="http-auth@example.org", qop="auth, auth-int", algorithm=${algorithm}, nonce="7ypf/xlj9XXwfDPEoM4URrv/xwf94BcCAzFZH4GiTo0v", ${OPAQUE}`;
  const answer = (...algorithms) =>
    sign(algorithms.map(offer), 'f2/wE4q74E6zIJEtWaHKaf5wv/H5QzzpXusqGemxURZJ', MUFASA, '/dir/index.html');

  it('gives the answers of RFC 7616, section 3.9.1, and prefers SHA-256', () => {
    expect(answer('MD5')).to.equal(
      'Digest username="Mufasa", realm="http-auth@example.org", uri="/dir/index.html", algorithm=MD5, ' +
        'nonce="7ypf/xlj9XXwfDPEoM4URrv/xwf94BcCAzFZH4GiTo0v", nc=00000001, ' +
        'cnonce="f2/wE4q74E6zIJEtWaHKaf5wv/H5QzzpXusqGemxURZJ", qop=auth, ' +
        `response="8ca523f5e9506fed4657c9700eebdbec", ${OPAQUE}`,
    );
    expect(answer('MD5', 'SHA-256')).to.include('"753927fa0e85d155564e2e272a28d1802ca10daf4496794697cf8db5856cb6c1"');
    expect(answer('SHA-1')).to.equal(undefined);
  });

  it('gives those of section 3.9.2, as erratum 4897 corrects them', () => {
    const challenge =
      'Digest realm="api@example.org", qop="auth", algorithm=SHA-512-256, ' +
      'nonce="5TsQWLVdgBdmrQ0XsxbDODV+57QdFR34I9HAbC/RVvkK", charset=UTF-8';
    const secret = { username: 'Jäsøn Doe', password: 'Secret, or not?' };
    for (const [more, user] of [
      [', userhash=true', 'username="793263caabb707a56211940d90411ea4a575adeccb7e360aeb624ed06ece9b0b"'],
      ['', "username*=UTF-8''J%C3%A4s%C3%B8n%20Doe"],
    ]) {
      expect(sign([challenge + more], 'NTg6RKcb9boFIAS3KrFK9BGeh+iDa/sm6jUMp2wds69v', secret, '/doe.json'))
        .to.include(user)
        .and.include('response="3798d4131c277846293534c3edc11bd8a5e4cdcbff78b05db9d95eeb1cec68a5"');
    }
  });

  it('answers a damaged challenge with one line that says back what was read, or not at all', () => {
    const samples = damaged(`Basic realm="a\\"", ${offer('MD5-sess')}`, 'NTLM YQ==, Digest nonce=a, realm="\\\\"');
    fuzz(samples, 3000, ['answered', 'passed over'], (bytes) => {
      const text = bytes.toString('latin1');
      const value = sign([text], 'c', MUFASA, '/');
      if (!value) return 'passed over';
      expect(value).to.match(/^[\t -~\x80-\xff]+$/);
      const [own, ...others] = parseChallenges([value]);
      expect([own.parameters.get('uri'), others]).to.eql(['/', []]);
      expect(parseChallenges([text]).map((it) => it.parameters.get('nonce'))).to.include(own.parameters.get('nonce'));
      return 'answered';
    });
  });
});

describe('NTLMv2', () => {
  const PAIRS = '02000c0044006f006d00610069006e0001000c00530065007200760065007200';
  const challengeWith = (pairs) => {
    const length = `${(pairs.length / 2 + 4).toString(16)}00`;
    return hex(
      '4e544c4d53535000020000000c000c003800000033828ae20123456789abcdef0000000000000000',
      `${length}${length}44000000060070170000000f530065007200760065007200${pairs}00000000`,
    );
  };
  const SECRET = { username: 'Domain\\User', password: 'Password' };
  const OCCASION = { clientNonce: Buffer.alloc(8, 0xaa), time: 0n, workstation: 'COMPUTER' };
  let key;
  before(async () => void (key = await responseKey(SECRET)));
  const answer = (challenge, username = SECRET.username) =>
    authenticateMessage(parseChallenge(challenge), { username, key, service: 'HTTP/proxy.test' }, OCCASION);
  const namesIn = (message) => [28, 36, 44].map((at) => fieldOf(message, at).toString('utf16le'));

  it('gives the values of MS-NLMP, section 4.2.4', () => {
    const message = answer(challengeWith(PAIRS));
    expect(key).to.eql(hex('0c868a403bfd7a93a3001ef22ef02e3f'));
    expect(fieldOf(message, 12)).to.eql(hex('86c35097ac9cec102554764a57cccc19aaaaaaaaaaaaaaaa'));
    expect(fieldOf(message, 20)).to.eql(
      hex(
        '68cd0ab851e51c96aabc927bebef6a1c',
        '0101',
        '00'.repeat(14),
        'aa'.repeat(8),
        '00000000',
        PAIRS,
        '00'.repeat(8),
      ),
    );
    expect(namesIn(message)).to.eql(['Domain', 'User', 'COMPUTER']);
  });

  it('sends user@domain whole', () => {
    expect(namesIn(answer(challengeWith(PAIRS), 'ann@lab.test'))).to.eql(['', 'ann@lab.test', 'COMPUTER']);
  });

  it('answers a damaged challenge within bounds, or refuses it', () => {
    const samples = damaged(challengeWith(PAIRS), challengeWith(`${PAIRS}0600040001000000070008000102030405060708`));
    const inputs = fc.tuple(samples, fc.constantFrom('ann', 'é'.repeat(4096), 'a'.repeat(8192)));
    fuzz(inputs, 3000, ['accepted', 'PROXY_BAD_REPLY'], ([challenge, username]) =>
      outcomeOf(() => expect(answer(challenge, username).length).to.be.below(32 * 1024)),
    );
  });
});
