import { useEffect, useState } from 'preact/hooks';
import type { ListKind, ValidateReply } from '../../server/wire.ts';
import { post } from '../api.ts';

const PAUSE_MS = 150;

/** Why `text` would be refused in place of the stored list `before`. */
export function useListProblem(kind: ListKind, text: string, before: string): string | null {
  const [problem, setProblem] = useState<string | null>(null);
  useEffect(() => {
    if (text === before) return setProblem(null);
    let isCurrent = true;
    const timer = setTimeout(async () => {
      // Saving checks the list again, and reports a failure to reach the server.
      const reply = await post<ValidateReply>('/api/validate', { kind, text, before }).catch(() => null);
      if (isCurrent) setProblem(reply?.problem ?? null);
    }, PAUSE_MS);
    return () => {
      isCurrent = false;
      clearTimeout(timer);
    };
  }, [kind, text, before]);
  return problem;
}
