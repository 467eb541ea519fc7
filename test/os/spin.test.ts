import { expect } from 'chai';
import { Backoff } from '../../src/os/backoff.ts';
import { WRITABLE } from '../../src/os/io.ts';
import { loadLibc } from '../../src/os/libc.ts';
import { EpollPoller } from '../../src/os/linux/epoll.ts';

const [AF_INET, SOCK_DGRAM] = [2, 2];

describe('waiting for the next event', () => {
  /** The timeouts of the waits for 2,000 events of a socket that is always ready, each with a transfer of that size. */
  async function timeoutsFor(bytes) {
    const libc = loadLibc();
    const timeouts = [];
    function bind(prototype) {
      const call = libc.bind(prototype);
      return prototype.includes('epoll_wait') ? (...args) => (timeouts.push(args[3]), call(...args)) : call;
    }
    const poller = new EpollPoller({ ...libc, bind });
    const fd = libc.socket(AF_INET, SOCK_DGRAM, 0);
    await new Promise((done) => {
      poller.watch(fd, WRITABLE, () => {
        poller.noteTransfer(bytes);
        if (timeouts.length === 2000) done(poller.watch(fd, 0, null));
      });
    });
    libc.close(fd);
    return timeouts.slice(0, 2000);
  }

  it('spins between small messages, and is ready to sleep between the packets of a stream', async () => {
    expect(await timeoutsFor(1)).not.to.include(1);
    expect((await timeoutsFor(1400)).filter(Boolean).length).to.be.above(500);
  });

  it('tries ever more seldom what is in vain, and soon again what works', () => {
    const backoff = new Backoff();
    const tries = (chances, outcome) =>
      Array.from({ length: chances }).filter(() => backoff.isDue() && (backoff[outcome](), true)).length;
    expect(tries(10_000, 'failed')).to.equal(18);
    expect(tries(2000, 'succeeded')).to.be.above(950);
    expect(tries(10, 'failed')).to.equal(3);
  });
});
