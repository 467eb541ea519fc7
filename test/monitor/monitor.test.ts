import { expect } from 'chai';
import { Cursor, Monitor } from '../../src/monitor/monitor.ts';
import { HISTORY } from '../../src/monitor/view.ts';

describe('the monitor', () => {
  let monitor, observer, lastId;
  beforeEach(() => {
    monitor = new Monitor((uid) => `user${uid}`);
    observer = monitor.before(monitor.output);
    lastId = 0;
  });

  function open(fields = {}) {
    const fixed = { transport: 'tcp', app: 'curl', pid: 7, uid: 1000, host: 'a.test', port: 80, rule: 'Default' };
    const state = {
      action: 'direct',
      via: [],
      routeKeys: [],
      proxyKeys: [],
      route: 'direct',
      status: 'open',
      error: null,
    };
    const counts = { startedAt: 0, statusChangedAt: 0, bytesSent: 0, bytesReceived: 0 };
    const record = { id: ++lastId, ...fixed, ...state, ...counts, ...fields };
    observer.connectionChanged(record);
    return record;
  }
  const end = (record, status = 'closed') => observer.connectionChanged(Object.assign(record, { status }));
  const ids = ({ connections }) => connections.map(({ id }) => id);

  it('counts each byte once, and starts again from a reset', () => {
    const [held, failed] = [open({ bytesSent: 10 }), open({ app: 'git', bytesReceived: 500 })];
    monitor.counters();
    failed.bytesReceived += 5;
    end(failed, 'failed');
    expect(monitor.counters()).to.eql({ active: 1, failed: 1, total: 2, bytesSent: 10, bytesReceived: 505 });
    expect(monitor.activitySince(new Cursor()).busiestApps.map(({ name }) => name)).to.eql(['git', 'curl']);
    monitor.resetStatistics();
    held.bytesSent += 3;
    end(held);
    expect(monitor.counters()).to.eql({ active: 0, failed: 0, total: 0, bytesSent: 3, bytesReceived: 0 });
  });

  it('tells a watcher only what has changed', () => {
    const cursor = new Cursor();
    const records = [open(), open(), open()];
    expect(monitor.activitySince(cursor)).to.nested.include({ reset: true, 'connections.2.user': 'user1000' });
    expect(monitor.activitySince(cursor)).to.deep.include({ reset: false, connections: [], output: [] });
    records[1].bytesSent++;
    expect(ids(monitor.activitySince(cursor))).to.eql([2]);
    records.forEach((record) => end(record));
  });

  it('spreads 10,000 connections over frames, with none left out', () => {
    const cursor = new Cursor();
    const records = Array.from({ length: 10_000 }, () => open());
    const frames = Array.from({ length: 4 }, () => ids(monitor.activitySince(cursor)));
    expect(frames.map(({ length }) => length)).to.eql([2500, 2500, 2500, 2500]);
    expect(new Set(frames.flat()).size).to.equal(10_000);
    records.forEach((record) => end(record));
  });

  it("spreads a pool's counts over frames, and then sends only the proxy that has carried more", () => {
    const cursor = new Cursor();
    const records = Array.from({ length: 5000 }, (_, id) => open({ routeKeys: ['pool'], proxyKeys: [`p${id}`] }));
    const frames = Array.from({ length: 7 }, () => monitor.activitySince(cursor).usage);
    expect(frames.map(({ length }) => length)).to.eql([1000, 1000, 1000, 1000, 1000, 1, 0]);
    expect(new Set(frames.flat().map(({ key }) => key)).size).to.equal(5001);
    records[7].bytesSent += 9;
    const { usage, connections } = monitor.activitySince(cursor);
    expect(usage.map(({ key, connections, bytesSent }) => [key, connections, bytesSent])).to.eql([
      ['pool', 5000, 9],
      ['p7', 1, 9],
    ]);
    expect(connections[0]).to.not.have.any.keys('routeKeys', 'proxyKeys');
    records.forEach((record) => end(record));
  });

  it('bounds its history, keeps errors through chatter, and restarts a watcher that is far behind', () => {
    const cursor = new Cursor();
    monitor.activitySince(cursor);
    observer.notice('error', 'the one error');
    for (let count = 0; count < 30_000; count++) end(open({ host: `h${count}.test` }));
    const activity = monitor.activitySince(cursor);
    expect(activity).to.deep.include({ reset: true, removed: [] });
    expect(activity.connections).to.have.length(HISTORY.endedConnections);
    expect(activity.output).to.have.length.at.most(HISTORY.outputLines);
    expect(activity.output[0].text).to.equal('the one error');
    end(open());
    expect(monitor.activitySince(cursor).removed).to.eql([29_001]);
  });
});
