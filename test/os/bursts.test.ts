import { expect } from 'chai';
import fc from 'fast-check';
import { Bursts } from '../../src/os/bursts.ts';

/** A way that notes what its peer would get. `joined` says what becomes of several datagrams in one call. */
function wayTo(arrived, name, joined = 'cut') {
  const way = (bytes, segmentBytes) => {
    way.calls++;
    if (segmentBytes === undefined) return arrived.push([name, Buffer.from(bytes).toString('hex')]) > 0;
    if (joined === 'throws') throw new Error('EINVAL');
    if (joined === 'refused') return false;
    expect(bytes.length).to.be.at.most(Math.min(64 * segmentBytes, 65_507));
    for (let at = 0; at < bytes.length; at += segmentBytes)
      arrived.push([name, Buffer.from(bytes.subarray(at, at + segmentBytes)).toString('hex')]);
    return true;
  };
  way.calls = 0;
  return way;
}

describe('bursts of datagrams', () => {
  it('arrive whole and in order, whatever their sizes and whether or not they can be joined', async () => {
    const run = fc.record({
      way: fc.constantFrom('cut', 'refused', 'throws'),
      size: fc.constantFrom(0, 1, 2, 1199, 1200, 1201, 32_500, 32_501, 65_507),
      count: fc.oneof(fc.integer({ min: 1, max: 4 }), fc.constant(70)),
      endsTurn: fc.boolean(),
    });
    const property = fc.asyncProperty(fc.array(run, { maxLength: 8 }), async (runs) => {
      const [bursts, sent, arrived] = [new Bursts(), [], []];
      const ways = Object.fromEntries(['cut', 'refused', 'throws'].map((kind) => [kind, wayTo(arrived, kind, kind)]));
      for (const { way, size, count, endsTurn } of runs) {
        for (let left = size > 2000 ? Math.min(count, 4) : count; left > 0; left--) {
          const datagram = Buffer.alloc(size, sent.length);
          sent.push([way, datagram.toString('hex')]);
          expect(bursts.send(ways[way], datagram)).to.equal(true);
          datagram.fill(0xff);
        }
        if (endsTurn) await undefined;
      }
      await undefined;
      expect(arrived.join(';') === sent.join(';')).to.equal(true);
    });
    await fc.assert(property, { seed: 18, numRuns: 200 });
  });

  it('send the first at once, and its followers in one call when the turn ends', async () => {
    const [bursts, arrived] = [new Bursts(), []];
    const way = wayTo(arrived, 'peer');
    for (let count = 0; count < 20; count++) bursts.send(way, Buffer.alloc(1200));
    expect(arrived).to.have.length(1);
    await undefined;
    expect([arrived.length, way.calls]).to.eql([20, 2]);
  });

  it('hold nothing for a way that has just failed, so that each failure is reported', () => {
    const bursts = new Bursts();
    const dead = () => expect.fail('unreachable');
    for (let count = 0; count < 3; count++) expect(() => bursts.send(dead, Buffer.alloc(9))).to.throw('unreachable');
    for (let count = 0; count < 3; count++) expect(bursts.send(() => false, Buffer.alloc(9))).to.equal(false);
  });
});
