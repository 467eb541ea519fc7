import type { VNode } from 'preact';
import { useEffect } from 'preact/hooks';
import { Icon, Toasts } from '../components/index.ts';
import { EDITOR_PAGES } from '../editors/index.tsx';
import { LIVE_PAGES } from '../live/pages.ts';
import { isNothingSetUp } from '../start/first-page.ts';
import { START_PAGE } from '../start/start-page.tsx';
import { Store, useStore } from '../store.ts';
import { Notices } from './notices.tsx';
import { POWER_PAGE } from './power-page.tsx';
import { StatusBar } from './status-bar.tsx';

const SECTIONS = [
  { heading: 'Tunnel', pages: [START_PAGE, ...LIVE_PAGES] },
  { heading: 'Profile', pages: EDITOR_PAGES },
];
const PAGES = SECTIONS.flatMap(({ pages }) => pages);

const fragment = new Store(location.hash);
addEventListener('hashchange', () => fragment.set(location.hash));

/** An address that names no page leads to the first steps, for as long as there is nothing else to see. */
export async function chooseFirstPage(): Promise<void> {
  if (location.hash || !(await isNothingSetUp().catch(() => false)) || location.hash) return;
  history.replaceState(null, '', `#/${START_PAGE.id}`);
  fragment.set(location.hash);
}

export function App(): VNode {
  const hash = useStore(fragment);
  const current = PAGES.find(({ id }) => hash === `#/${id}`) ?? LIVE_PAGES[0];
  useEffect(() => void (document.title = `${current.title} – Culvert`), [current]);
  return (
    <>
      <nav class="sidebar" aria-label="Pages">
        <div class="brand">
          <img src="icon.svg" alt="" width={22} height={22} />
          <span>Culvert</span>
        </div>
        {SECTIONS.map(({ heading, pages }) => [
          <h2 key={heading}>{heading}</h2>,
          pages.map(({ id, title, icon }) => (
            <a key={id} href={`#/${id}`} title={title} aria-current={id === current.id ? 'page' : undefined}>
              <Icon name={icon} />
              <span>{title}</span>
            </a>
          )),
        ])}
      </nav>
      <main>
        <Notices hasOwnStart={current === START_PAGE || current === POWER_PAGE} />
        <current.Page />
      </main>
      <StatusBar />
      <Toasts />
    </>
  );
}
