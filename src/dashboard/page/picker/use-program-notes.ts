import { useEffect, useState } from 'preact/hooks';
import { post } from '../api.ts';

const PAUSE_MS = 400;

/** What the listed programs are on this computer. */
export function useProgramNotes(apps: string, children: boolean): readonly string[] {
  const [notes, setNotes] = useState<readonly string[]>([]);
  useEffect(() => {
    let isCurrent = true;
    const timer = setTimeout(async () => {
      const reply = await post<{ notes: string[] }>('/api/programs/notes', { apps, children }).catch(() => null);
      if (isCurrent) setNotes(reply?.notes ?? []);
    }, PAUSE_MS);
    return () => {
      isCurrent = false;
      clearTimeout(timer);
    };
  }, [apps, children]);
  return notes;
}
