// What the scripted conversations share: ways into each state, and the leak check that ends each test.
import { expect } from 'chai';
import { Conversation, FLOWS, Rig } from './rig.ts';

export const text = (length) => 'x'.repeat(length);
export const fromPort = (port) => ({ ...FLOWS.v4, source: { ...FLOWS.v4.source, port } });

/** The lines of `Conversation.heard` for full segments of 1000 bytes. */
export const segments = (first, count) =>
  Array.from({ length: count }, (_, index) => `A ${first + index * 1000}:${first + (index + 1) * 1000} ack 1`);

/** Once the host has let go and the program is silent, no slot, page or timer may be left. */
export function expectNoLeak(rig) {
  for (const connection of rig.connections) connection.abort();
  rig.advance(3_600_000);
  expect(rig.stack.counters()).to.include({ connections: 0, pagesInUse: 0 });
  expect(rig.wake).to.equal(Infinity);
}

const finish = (talk) => talk.connection.end();
const hearFin = (talk) => talk.send({ seq: 1, ack: 1, flags: 'FA' });
const hearAckOfFin = (seq) => (talk) => talk.send({ seq, ack: 2 });

/** The steps from ESTABLISHED (RFC 9293 §3.3.2), and SND.NXT and RCV.NXT after them. */
export const STATES = {
  ESTABLISHED: { steps: [], sndNxt: 1, rcvNxt: 1 },
  'FIN-WAIT-1': { steps: [finish], sndNxt: 2, rcvNxt: 1 },
  'FIN-WAIT-2': { steps: [finish, hearAckOfFin(1)], sndNxt: 2, rcvNxt: 1 },
  'CLOSE-WAIT': { steps: [hearFin], sndNxt: 1, rcvNxt: 2 },
  CLOSING: { steps: [finish, hearFin], sndNxt: 2, rcvNxt: 2 },
  'LAST-ACK': { steps: [hearFin, finish], sndNxt: 2, rcvNxt: 2 },
  'TIME-WAIT': { steps: [finish, hearFin, hearAckOfFin(2)], sndNxt: 2, rcvNxt: 2 },
};

/** Call it inside `describe`. Every stack that it makes is checked for leaks after the test. */
export function scripts() {
  const rigs = [];
  afterEach(() => rigs.splice(0).forEach(expectNoLeak));

  function newRig(options) {
    rigs.push(new Rig(options));
    return rigs.at(-1);
  }
  const closed = ({ rig = newRig(), ...options } = {}) => new Conversation({ rig, ...options });
  const established = ({ rig = newRig(), ...options } = {}) => Conversation.established({ rig, ...options });
  function inState(state) {
    const talk = established();
    for (const step of STATES[state].steps) step(talk);
    talk.heard();
    talk.events.length = 0;
    return talk;
  }
  return { newRig, closed, established, inState };
}

/** Sends one segment, and gives the stack's answer. */
export function answer(talk, segment) {
  talk.send(segment);
  return talk.heard();
}

/** When the stack sends, counted from now, if the program stays silent for so long. */
export function sendingTimes({ rig }, milliseconds) {
  const start = rig.now;
  rig.advance(milliseconds);
  return rig.take().map(({ time }) => time - start);
}
