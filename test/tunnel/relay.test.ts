import { expect } from 'chai';
import { copyIntoVector } from '../../src/os/io.ts';
import { SystemError } from '../../src/os/system-error.ts';
import { Relay } from '../../src/tunnel/relay.ts';
import { Conversation } from '../netstack/rig.ts';

describe('the relay', () => {
  it("passes on a server's last words ahead of its reset, when an upload's write fails", () => {
    const talk = Conversation.established();
    const unread = [Buffer.from('HTTP/1.1 413')];
    const outcomes = [];
    const channel = {
      readVector: (into) => (unread.length > 0 ? copyIntoVector(unread.pop(), into) : 0),
      writeVector() {
        throw new SystemError('write', 'ECONNRESET');
      },
      watch() {},
      abort() {},
    };
    const watcher = { sent() {}, received() {}, finished: ({ kind }) => outcomes.push(kind) };
    new Relay(talk.connection, { channel, early: Buffer.alloc(0), via: [] }, watcher).start();
    talk.send({ seq: 1, ack: 1, data: 'body' });
    expect(talk.heard()).to.eql(['A 1:13 ack 5', 'RA 13 ack 5']);
    expect(outcomes).to.eql(['upstream-failed']);
  });

  it("limits the upstream's unsent bytes by their rate, but not for a short upload, nor again at a steady rate", () => {
    const talk = Conversation.established();
    const limits = [];
    const channel = { writeVector: (from) => from.byteLength, limitUnsent: (bytes) => limits.push(bytes), watch() {} };
    new Relay(talk.connection, { channel, early: Buffer.alloc(0), via: [] }, { sent() {} }).start();
    let seq = 1;
    function upload(segments, pauseMs) {
      for (let count = 0; count < segments; count++, seq += 30_000) {
        talk.send({ seq, ack: 1, data: Buffer.alloc(30_000) });
        talk.rig.advance(pauseMs);
      }
      return limits.splice(0).map((bytes) => bytes / 1024);
    }
    expect(upload(2, 0)).to.eql([]);
    expect(upload(40, 10)).to.eql([16, 32, 64, 128]);
    expect(upload(40, 10)).to.eql([]);
    expect(upload(5, 1000).at(-1)).to.equal(16);
  });
});
