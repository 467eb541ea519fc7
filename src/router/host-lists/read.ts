import { CulvertError } from '../../errors.ts';
import { checkLimit, ListBuilder } from './builder.ts';
import { takeCensus } from './census.ts';
import { type CompiledList, isListed, type ListReport } from './compiled.ts';
import { decodeList } from './decode.ts';
import { UNREADABLE } from './entries.ts';
import { forEachLine } from './lines.ts';
import { recognise } from './recognise.ts';

export { MAX_LIST_BYTES } from './decode.ts';

const MAX_EXAMPLES = 100;
const MAX_UNREADABLE_PER_TAKEN = 4;
/** Repeats included. It bounds the time, since one line can stand for many entries. */
const MAX_ENTRIES = 4_000_000;

const MAX_SECONDS = 30;
const LINES_PER_CLOCK_READ = 64;

function refusal(cause: string, example: ListReport['examples'][number] | undefined): CulvertError {
  return new CulvertError('USAGE', example ? `${cause} (line ${example.line} ${example.reason})` : cause);
}

/** It takes up to seconds, so it belongs on a worker thread. An error's message continues 'The list "ads" …'. */
export function readList(bytes: Uint8Array): { compiled: CompiledList; report: ListReport } {
  const deadline = performance.now() + MAX_SECONDS * 1000;
  const text = decodeList(bytes);
  const census = takeCensus(text);
  const format = recognise(text, census);
  const builder = new ListBuilder(census.lines - census.shapes.network, text.length);
  const examples: ListReport['examples'][number][] = [];
  const report = { format: format.name, taken: 0, exceptions: 0, passedOver: 0, examples };
  let [lines, entries, listing, unreadable] = [0, 0, 0, 0];
  forEachLine(text, (line, number) => {
    if (++lines % LINES_PER_CLOCK_READ === 0 && performance.now() > deadline) {
      throw new CulvertError('LIMIT_REACHED', `takes more than ${MAX_SECONDS} seconds to read`);
    }
    const reading = format.read(line);
    if (!reading) return;
    checkLimit((entries += reading.length), MAX_ENTRIES, 'entries');
    let lists = false;
    let excepts = false;
    let reason: string | undefined;
    for (const entry of reading) {
      const fault = typeof entry === 'string' ? entry : builder.add(entry);
      if (typeof entry === 'string' || fault) reason ??= fault;
      else if (isListed(entry.rank)) lists = true;
      else excepts = true;
    }
    if (lists || excepts || !reason) report.taken++;
    else if (reason === UNREADABLE) unreadable++;
    if (lists) listing++;
    if (excepts) report.exceptions++;
    if (reason && report.passedOver++ < MAX_EXAMPLES) examples.push({ line: number, reason });
  });
  if (report.taken + report.passedOver === 0) throw refusal('is empty', undefined);
  if (listing === 0)
    throw refusal(report.exceptions > 0 ? 'holds only exceptions' : 'has no usable entry', examples[0]);
  // Prose and source code hold the odd line that looks like a name.
  if (unreadable > MAX_UNREADABLE_PER_TAKEN * report.taken)
    throw refusal('is mostly something other than hosts', examples[0]);
  return { compiled: builder.finish(format.longestNameWins ?? false), report };
}
