import { expect } from 'chai';
import { HISTORY } from '../../../src/monitor/view.ts';
import { live, withFrame } from '../../../src/dashboard/page/live/feed.ts';
import { recentRates } from '../../../src/dashboard/page/live/rates.ts';
import { usageIn } from '../../../src/dashboard/page/live/usage.ts';

describe("the page's copy of the tunnel's activity", () => {
  const EMPTY = { status: { state: 'running' }, connections: [], removed: [], traffic: [], output: [] };
  const after = (frames) => frames.reduce((state, frame) => withFrame(state, { ...EMPTY, ...frame }, 0), live.value);

  it('stays bounded however long the page is open', () => {
    const frames = Array.from({ length: HISTORY.outputLines + 50 }, (_, id) => ({
      connections: [{ id }],
      removed: [id - 3],
      traffic: [{ time: id }],
      output: [{ id }],
    }));
    const { connections, traffic, output } = after(frames);
    expect([connections.size, traffic.length, output.length]).to.eql([3, HISTORY.trafficSeconds, HISTORY.outputLines]);
    expect(output[0].id).to.equal(50);
  });

  it('starts afresh on a reset', () => {
    const state = after([
      { connections: [{ id: 1 }], output: [{ id: 1 }] },
      { reset: true, connections: [{ id: 2 }] },
    ]);
    expect([[...state.connections.keys()], state.output]).to.eql([[2], []]);
  });

  it('has counts only for the profile that the tunnel follows, and none from a service of the first release', () => {
    const status = { state: 'running', running: true, profilePath: '/a.ppx' };
    const state = after([
      { status, usage: [{ key: 'a' }] },
      { status, usage: [{ key: 'b' }] },
    ]);
    expect([...usageIn(state, '/a.ppx').keys()]).to.eql(['a', 'b']);
    expect(usageIn(state, '/b.ppx')).to.equal(null);
    expect(usageIn(after([{ status }]), '/a.ppx')).to.equal(null);
  });

  it("takes a second's later sample, and draws idle seconds as zero", () => {
    const { traffic } = after([1, 5].map((sent) => ({ traffic: [{ time: 97, sent, received: 2 * sent }] })));
    expect(recentRates(traffic, 100_000, 3)).to.eql({ times: [96, 97, 98], sent: [0, 5, 0], received: [0, 10, 0] });
  });
});
