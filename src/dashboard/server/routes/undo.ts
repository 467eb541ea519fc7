import { setTimeout as sleep } from 'node:timers/promises';
import { listState, updateList } from '../../../daemon/sources/command-lists.ts';
import { CulvertError } from '../../../errors.ts';
import type { Profile } from '../../../profile/model.ts';
import { choose, referenceTo, revisionOf, showProfile } from '../chosen-profile.ts';
import { route, type PageContext, type PageRoute } from '../context.ts';
import type { Step } from '../edit-history.ts';
import { choice } from '../shapes.ts';
import type { ProfileChoice, UndoReply } from '../wire.ts';

const LIST_PATIENCE_MS = 3000;

/** A list's copy went with it. If it cannot be had again, the list shows as missing. */
async function fetchReturnedLists(undone: Profile, restored: Profile): Promise<void> {
  const returned = restored.lists?.filter(({ source }) => !undone.lists?.some((list) => list.source === source));
  for (const list of returned ?? []) {
    if (!(await listState(restored, list)).updatedAt) await updateList(restored, list, async () => restored);
  }
}

async function undo(context: PageContext, request: ProfileChoice): Promise<UndoReply> {
  const { store, keys, history } = context;
  const chosen = await choose(store, request);
  const undone = await store.read(chosen);
  let step!: Step;
  function earlierFile(): Buffer {
    const found = history.undoable(chosen.path, chosen.tab, revisionOf(chosen));
    if (found) return (step = found).file;
    throw new CulvertError('STALE_REVISION', 'The last change was not made in this tab, so nothing was undone.');
  }
  const restored = await store.restore(referenceTo(chosen), earlierFile, keys, () =>
    history.noteUndone(step, revisionOf(chosen)),
  );
  const fetching = fetchReturnedLists(undone, restored).catch(() => {});
  await Promise.race([fetching, sleep(LIST_PATIENCE_MS, null, { ref: false })]);
  return { ...(await showProfile(context, chosen)), undone: step.what };
}

export const UNDO_ROUTE: PageRoute = route('POST', '/api/profile/undo', choice, undo);
