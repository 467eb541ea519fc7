import './picker.css';
import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import { unquote } from '../../../profile/lists/items.ts';
import { Button } from '../components/index.ts';
import { Problem } from '../editors/fields.tsx';
import { matches } from '../editors/words.ts';
import { useChoices, type Choice } from './choices.ts';
import { FileBrowser } from './file-browser.tsx';
import { among, patternAsItem } from './items.ts';
import { RowList, type Row } from './row-list.tsx';

interface Props {
  /** Items of rules. They are ticked. */
  readonly chosen: readonly string[];
  readonly autofocus?: boolean;
  onChange(choice: Choice, isChosen: boolean): void;
}

function byName(item: string, detail: string): Choice {
  return { item, title: unquote(item), detail };
}

export function ProgramPicker({ chosen, autofocus, onChange }: Props): JSX.Element {
  const { choices, failure } = useChoices();
  const [filter, setFilter] = useState('');
  const [view, setView] = useState<'list' | 'files' | 'list again'>('list');

  if (view === 'files') {
    const leave = (): void => (setFilter(''), setView('list again'));
    return <FileBrowser onPick={(choice) => (onChange(choice, true), leave())} onLeave={leave} />;
  }

  const isKnown = among((choices ?? []).map(({ item }) => item));
  const isChosen = among(chosen);
  const unlisted = choices ? [...new Set(chosen)].filter((item) => !isKnown(item)) : [];
  const found = [...unlisted.map((item) => byName(item, '')), ...(choices ?? [])].filter(({ title, item, detail }) =>
    matches(filter, title, item, detail),
  );
  // Most commands are in no menu, and run too briefly to be seen.
  const typed = patternAsItem(unquote(filter.trim()));
  const isNew = choices && typed && !isKnown(typed) && !isChosen(typed);
  const rows = [...found, ...(isNew ? [byName(typed, 'Any program of this name')] : [])].map((choice): Row => {
    const isTicked = isChosen(choice.item);
    return { ...choice, key: choice.item, icon: 'program', chosen: isTicked, pick: () => onChange(choice, !isTicked) };
  });

  return (
    <>
      <RowList
        label="Search for a program"
        autofocus={autofocus || view === 'list again'}
        filter={filter}
        rows={rows}
        empty={choices ? 'No program was found. Type its name, or browse for its file.' : 'Looking…'}
        onFilter={setFilter}
      >
        <Button icon="file" onClick={() => setView('files')}>
          Browse…
        </Button>
      </RowList>
      <Problem text={failure} />
    </>
  );
}
