import { expect } from 'chai';
import { runConnections, runLongStream } from './runs.ts';

// A run throws at the first wrong byte, needless reset, stall or leak.
describe('the stack in simulation', function () {
  this.timeout(120_000);

  it('delivers every stream through every kind of trouble', () => {
    const totals = runConnections(5000, 1);
    for (const [name, total] of Object.entries(totals)) expect(total, name).to.be.above(0);
    expect(totals.complete).to.be.above(4500);
  });

  it('keeps moving when data that came out of order has filled the pool', () => {
    for (const seed of [3, 637, 816]) expect(runConnections(500, seed, { poolPages: 8 }).poolExhausted).to.be.above(0);
  });

  it('carries a long stream each way past readers that pause', () => {
    const length = 64 * 2 ** 20;
    expect(runLongStream(length, 1)).to.include({ complete: 1, bytesUp: length, bytesDown: length, pauses: 2 });
  });

  it('repeats a run from its seed', () => {
    expect(runConnections(200, 7)).to.deep.equal(runConnections(200, 7));
  });
});
