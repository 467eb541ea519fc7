import { expect } from 'chai';
import { blocksOf, startOf } from '../../src/memory-blocks.ts';

describe('the start of a big block', () => {
  const block = () => Buffer.alloc(2 ** 24).fill('ab', 0, 2 ** 20);

  it('does not drag the block into a message when it is short', () => {
    const received = structuredClone(startOf(block(), 4));
    expect(String(Buffer.from(received))).to.equal('abab');
    expect(received.buffer.byteLength).to.be.below(2 ** 20);
  });

  it('is handed over without a copy when it is long', () => {
    const whole = block();
    expect(blocksOf(startOf(whole, 2 ** 20))[0]).to.equal(whole.buffer);
  });
});
