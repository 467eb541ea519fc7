import type { JSX } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { ExplainReply } from '../../server/wire.ts';
import { messageOf, post } from '../api.ts';
import type { EditorProps } from './frame.tsx';
import { choiceOf } from './profile-state.ts';
import { counted } from './words.ts';

const PAUSE_MS = 250;
const MAX_MISSES_SHOWN = 200;

/** Takes a pasted URL, and a bare name as HTTPS. The rest is the server's to judge. */
function asTarget(text: string): string {
  if (/^https?:\/\//i.test(text) && URL.canParse(text)) {
    const { hostname, port, protocol } = new URL(text);
    return `${hostname}:${port || (protocol === 'http:' ? 80 : 443)}`;
  }
  return text.includes(':') ? text : `${text}:443`;
}

export function ExplainBox({ profile, onShow }: EditorProps & { onShow(index: number): void }): JSX.Element {
  const [text, setText] = useState('');
  const [app, setApp] = useState('');
  const [answer, setAnswer] = useState<ExplainReply | string | null>(null);
  const target = text.trim() && asTarget(text.trim());

  useEffect(() => {
    if (!target) return setAnswer(null);
    let isCurrent = true;
    const timer = setTimeout(async () => {
      const request = { ...choiceOf(profile), target, app: app.trim() || undefined };
      const reply = await post<ExplainReply>('/api/profile/explain', request).catch(messageOf);
      if (isCurrent) setAnswer(reply);
    }, PAUSE_MS);
    return () => {
      isCurrent = false;
      clearTimeout(timer);
    };
  }, [target, app, profile]);

  const link = ({ rule, position }: { rule: string; position: number }): JSX.Element => (
    <button type="button" class="ed-link" onClick={() => onShow(position - 1)}>
      {position}. {rule}
    </button>
  );
  return (
    <section class="ed-explain" aria-label="What would happen">
      <div class="ed-explain-query">
        <h2>What would happen</h2>
        <input
          type="text"
          aria-label="Program to try"
          placeholder="Program, like curl"
          spellcheck={false}
          value={app}
          onInput={(event) => setApp(event.currentTarget.value)}
        />
        <input
          type="text"
          aria-label="Target to try"
          placeholder="example.com:443"
          spellcheck={false}
          value={text}
          onInput={(event) => setText(event.currentTarget.value)}
        />
      </div>
      <div aria-live="polite">
        {typeof answer === 'string' && <p class="ed-problem">{answer}</p>}
        {answer && typeof answer !== 'string' && (
          <>
            <p>
              {target} matches {link(answer)} → <strong class={`ed-${answer.action}`}>{answer.route}</strong>
            </p>
            {answer.pac?.returned && <p>The PAC file says: {answer.pac.returned}</p>}
            {answer.pac?.error && <p class="ed-problem">{answer.pac.error} The connection would fail.</p>}
            <ul class="ed-misses">
              {answer.missed.slice(0, MAX_MISSES_SHOWN).map((miss) => (
                <li>
                  Passed over {link(miss)}: {miss.why}
                </li>
              ))}
              {answer.missed.length > MAX_MISSES_SHOWN && (
                <li>…and {counted(answer.missed.length - MAX_MISSES_SHOWN, 'more rule')}</li>
              )}
            </ul>
          </>
        )}
      </div>
    </section>
  );
}
