import { expect } from 'chai';
import fc from 'fast-check';
import { QuicHello } from '../../src/tunnel/first-bytes/quic-name-reader.ts';
import { damaged, fuzz, runs } from '../fuzz/fuzz.ts';
import { clientHello } from './client-hello.ts';
import { cryptoFrame, initialPacket, keysOf, VERSIONS } from './quic-packets.ts';

const PING = Buffer.of(1);
const ACK = Buffer.of(2, 5, 0, 1, 0, 1, 1);

describe("the name in QUIC's first packets", () => {
  let hello;
  before(async () => (hello = (await clientHello('Mail.Example.test')).subarray(5)));

  it('is sealed in these tests with the keys of RFC 9001 and RFC 9369, appendix A', () => {
    expect(keysOf(VERSIONS[1]).key.toString('hex')).to.equal('1f369613dd76d5467730efcbe3b1a22d');
    expect(keysOf(VERSIONS[2]).key.toString('hex')).to.equal('8b1a0bc121284290a29e0971b5cd045d');
  });

  for (const [name, version] of Object.entries(VERSIONS)) {
    it(`is found in version ${name}, however the hello is cut, shuffled and repeated`, () => {
      const cuts = fc.uniqueArray(fc.integer({ min: 1, max: hello.length - 1 }), { maxLength: 8 });
      const property = fc.property(cuts, fc.nat(), (inner, turn) => {
        const ends = [0, ...inner.sort((a, b) => a - b), hello.length];
        const frames = ends.slice(1).map((end, index) => cryptoFrame(ends[index], hello.subarray(ends[index], end)));
        const order = [...frames.slice(turn % frames.length), ...frames.slice(0, turn % frames.length)].reverse();
        const reader = new QuicHello();
        const results = order.map((frame, index) =>
          reader.add(initialPacket([PING, ACK, frame, Buffer.alloc(3), order[0]], index, version)),
        );
        expect(results).to.deep.equal([...order.slice(1).map(() => undefined), 'mail.example.test']);
      });
      fc.assert(property, runs(60));
    });
  }

  it('is found across packets that share a datagram', () => {
    const halves = [cryptoFrame(0, hello.subarray(0, 99)), cryptoFrame(99, hello.subarray(99))];
    const datagram = Buffer.concat([...halves.map((frame, index) => initialPacket([frame], index)), Buffer.alloc(20)]);
    expect(new QuicHello().add(datagram)).to.equal('mail.example.test');
  });

  it('is missing at once from what is not QUIC', () => {
    for (const text of ['', '\x40abc', '\x16\xfe\xfd', '\xc0\xff\0\0\x1d']) {
      expect(new QuicHello().add(Buffer.from(text, 'latin1'))).to.equal(null);
    }
  });

  it('is never read wrongly from a damaged packet', () => {
    fuzz(
      damaged(initialPacket([cryptoFrame(0, hello)])),
      1500,
      ['mail.example.test', null],
      (datagram) => new QuicHello().add(datagram) ?? null,
    );
  });

  it('survives damaged frames in a sound packet', () => {
    const frames = damaged(Buffer.concat([ACK, cryptoFrame(0, hello)])).filter(({ length }) => length < 16_000);
    fuzz(frames, 1500, ['named', 'nameless', 'unfinished'], (bytes) => {
      const name = new QuicHello().add(initialPacket([bytes]));
      return name ? 'named' : name === null ? 'nameless' : 'unfinished';
    });
  });
});
