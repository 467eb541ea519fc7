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
});
