import type { Target } from '../../address.ts';
import { CulvertError, messageOf } from '../../errors.ts';
import { releaseBlocks } from '../../memory-blocks.ts';
import type { PacAnswer } from '../../proxy/pac/answer.ts';
import { MAX_SCRIPT_BYTES, PacScript, type PacHost } from '../../proxy/pac/script.ts';
import type { ListReport } from '../../router/host-lists/compiled.ts';
import { MAX_LIST_BYTES } from '../../router/host-lists/decode.ts';
import { HostSet } from '../../router/host-lists/host-set.ts';
import { readListAside } from '../../router/read-list-aside.ts';
import type { Opener, Subscription } from './subscription.ts';

export interface ListContent {
  set: HostSet;
  readonly report: ListReport;
}

export const LIST_OPENER: Opener<ListContent> = {
  maxBytes: MAX_LIST_BYTES,
  async open(given) {
    const { compiled, report, bytes } = await readListAside(given);
    return { content: { set: new HostSet(compiled), report }, bytes };
  },
  close({ set }, successor) {
    if (!successor) return;
    releaseBlocks(set.list);
    set.list = successor.set.list;
    successor.set = set;
  },
};

export function scriptOpener(host: PacHost): Opener<PacScript> {
  return {
    maxBytes: MAX_SCRIPT_BYTES,
    open: async (bytes) => ({ content: await PacScript.load(bytes, host), bytes }),
    close: (script) => script.close(),
  };
}

/** `subject` is such as "The PAC file X". */
export async function askScript(
  subscription: Subscription<PacScript>,
  subject: string,
  target: Target,
): Promise<PacAnswer> {
  if (!subscription.content) throw subscription.failure(subject);
  return subscription.content.find(target).catch((error: unknown) => {
    throw new CulvertError('PAC_FAILED', `${subject} ${messageOf(error)}.`);
  });
}
