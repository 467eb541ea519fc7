import type { VNode } from 'preact';
import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import { formatTimestamp, printable } from '../../../monitor/text.ts';
import type { OutputLine } from '../../../monitor/view.ts';
import { Button, EmptyState, Page, Segmented } from '../components/index.ts';
import { Store, useStore } from '../store.ts';
import { wordFilter } from './connection-columns.ts';
import { live } from './feed.ts';
import { FilterBox } from './filter-box.tsx';
import { LogDialog } from './log-dialog.tsx';

/** Each level shows those before it too. */
const LEVELS = [
  { value: 'error', label: 'Errors only' },
  { value: 'normal', label: 'Normal' },
  { value: 'verbose', label: 'Verbose' },
] as const;
const END_SLACK_PIXELS = 24;

const shown = new Store<{ level: OutputLine['level']; text: string }>({ level: 'normal', text: '' });

function rank(level: OutputLine['level']): number {
  return LEVELS.findIndex(({ value }) => value === level);
}

/** Follows the newest line, unless the reader has scrolled away from it. */
function Lines({ lines }: { lines: readonly OutputLine[] }): VNode {
  const box = useRef<HTMLDivElement>(null);
  const [following, setFollowing] = useState(true);
  useLayoutEffect(() => {
    if (following) box.current!.scrollTop = box.current!.scrollHeight;
  }, [following, lines.length, lines.at(-1)]);
  const onScroll = (): void => {
    const { scrollHeight, scrollTop, clientHeight } = box.current!;
    setFollowing(scrollHeight - scrollTop - clientHeight < END_SLACK_PIXELS);
  };
  return (
    <div class="output">
      <div ref={box} class="mono" role="log" aria-live="off" aria-label="Output" tabIndex={0} onScroll={onScroll}>
        {lines.map(({ id, time, level, text }) => (
          <p key={id} class={level}>
            <time>{formatTimestamp(new Date(time))}</time> {printable(text)}
          </p>
        ))}
      </div>
      {!following && (
        <Button icon="down" onClick={() => setFollowing(true)}>
          Latest
        </Button>
      )}
    </div>
  );
}

export function OutputPage(): VNode {
  const { output } = useStore(live);
  const { level, text } = useStore(shown);
  const [isLogOpen, setLogOpen] = useState(false);
  const matches = wordFilter(text);
  const lines = output.filter((line) => rank(line.level) <= rank(level) && matches(line.text));
  const actions = (
    <>
      <FilterBox value={text} onChange={(value) => shown.update({ text: value })} />
      <Segmented label="Level" value={level} options={LEVELS} onChange={(value) => shown.update({ level: value })} />
      <Button icon="trash" disabled={output.length === 0} onClick={() => live.update({ output: [] })}>
        Clear
      </Button>
      <Button icon="file" onClick={() => setLogOpen(true)}>
        Log file…
      </Button>
    </>
  );
  return (
    <Page title="Output" actions={actions} flush>
      {lines.length > 0 ? (
        <Lines lines={lines} />
      ) : (
        <EmptyState icon="output" title={output.length > 0 ? 'No line matches' : 'No output yet'}>
          Normal shows connections as they open, close and fail. Verbose adds name lookups and the choice of rule.
        </EmptyState>
      )}
      {isLogOpen && <LogDialog screenLevels={LEVELS} onClose={() => setLogOpen(false)} />}
    </Page>
  );
}
