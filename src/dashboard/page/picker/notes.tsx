import type { JSX } from 'preact';
import { useProgramNotes } from './use-program-notes.ts';

/** What the listed programs are on this computer, where that is not plain. */
export function ProgramNotes({ apps, covering }: { apps: string; covering: boolean }): JSX.Element {
  return (
    <>
      {useProgramNotes(apps, covering).map((note) => (
        <p class="ed-hint" role="note">
          {note}
        </p>
      ))}
    </>
  );
}
