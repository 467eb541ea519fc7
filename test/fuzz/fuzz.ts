import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { expect } from 'chai';
import fc from 'fast-check';
import { CulvertError } from '../../src/errors.ts';

setFlagsFromString('--expose-gc');
const collectGarbage = runInNewContext('gc');
const MAX_GROWTH_BYTES = 2 * 2 ** 20;

/** FUZZ_SEED and FUZZ_TIMES widen the search. */
export const runs = (count) => ({
  seed: Number(process.env.FUZZ_SEED ?? 1),
  numRuns: count * Number(process.env.FUZZ_TIMES ?? 1),
});

const SYNTAX = [...'\0\xff\x80\xc0\r\n\t :;,.-*?/\\@%[]<>&"\'=#09', '\r\n', '\r\n\r\n', '-1', '65536', '9'.repeat(20)];

const change = fc.record({
  at: fc.noBias(fc.nat()),
  removed: fc.oneof(fc.nat(1), fc.nat(12)),
  inserted: fc.oneof(fc.constantFrom('', ...SYNTAX), fc.nat(255).map(String.fromCharCode)),
  // Long runs are what makes a regular expression slow.
  times: fc.oneof({ arbitrary: fc.constant(1), weight: 9 }, fc.constantFrom(2, 300, 3000)),
});

function applyChange(text, { at, removed, inserted, times }) {
  const start = at % (text.length + 1);
  return text.slice(0, start) + inserted.repeat(times) + text.slice(start + removed);
}

/** Mostly a sound sample with a few changes, which gets far deeper into a parser than noise does. */
export function damaged(...samples) {
  const sample = fc.constantFrom(...samples.map((each) => each.toString('latin1')));
  const changed = fc
    .tuple(sample, fc.array(change, { maxLength: 3 }))
    .map(([text, all]) => all.reduce(applyChange, text));
  const cut = fc.tuple(changed, fc.nat()).map(([text, length]) => text.slice(0, length % (text.length + 1)));
  const bytes = fc.oneof({ arbitrary: changed, weight: 6 }, cut).map((text) => Buffer.from(text, 'latin1'));
  return fc.oneof({ arbitrary: bytes, weight: 9 }, fc.uint8Array({ maxLength: 64 }).map(Buffer.from));
}

/** The code of the one-line CulvertError that `work` throws, or `accepted`. Any other error is a fault. */
export function outcomeOf(work) {
  try {
    work();
    return 'accepted';
  } catch (error) {
    if (!(error instanceof CulvertError)) throw error;
    expect(error.message).to.match(/^[^\r\n]+$/);
    return error.code;
  }
}

/** The heap, buffers and WASM memory. Buffers that one collection frees are counted until the next. */
function heldBytes() {
  collectGarbage();
  collectGarbage();
  const { heapUsed, external } = process.memoryUsage();
  return heapUsed + external;
}

/** `check` names each input's outcome. All of `outcomes` must occur and no other, and memory must stay level. */
export function fuzz(inputs, count, outcomes, check) {
  const seen = new Set();
  const property = fc.property(inputs, (input) => {
    const outcome = check(input);
    expect(outcome).to.be.oneOf(outcomes);
    seen.add(outcome);
  });
  fc.assert(property, { ...runs(0), numRuns: 20 });
  const before = heldBytes();
  fc.assert(property, runs(count));
  expect(heldBytes() - before, 'growth').to.be.below(MAX_GROWTH_BYTES);
  expect([...seen]).to.have.members(outcomes);
}
