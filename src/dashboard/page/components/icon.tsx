import type { VNode } from 'preact';

const RING = 'M3 12a9 9 0 1 0 18 0a9 9 0 1 0-18 0';

/** Strokes on a grid of 24. */
const PATHS: Readonly<Record<string, string>> = {
  connections: 'M4 8h15M15 4l4 4-4 4M20 16H5M9 12l-4 4 4 4',
  traffic: 'M3 13h4l3-8 4 14 3-6h4',
  statistics: 'M5 20v-8M12 20V4M19 20V9',
  output: 'M3 5h18v14H3zM7 10l3 2-3 2M13 15h4',
  rules: 'M4 5h16l-6 8v6l-4-2v-4z',
  proxies: 'M4 4h16v6H4zM4 14h16v6H4zM8 7h.01M8 17h.01',
  chains: 'M9 7H7a5 5 0 0 0 0 10h2M15 7h2a5 5 0 0 1 0 10h-2M8 12h8',
  lists: 'M9 6h11M9 12h11M9 18h11M4 6h.01M4 12h.01M4 18h.01',
  globe: `${RING}M3 12h18M12 3c-5 5-5 13 0 18c5-5 5-13 0-18`,
  options: 'M4 7h16M4 17h16M9 4v6M15 14v6',
  profiles: 'M3 5h7l2 3h9v11H3z',
  lock: 'M5 11h14v9H5zM8 11V8a4 4 0 0 1 8 0v3',
  plus: 'M12 5v14M5 12h14',
  close: 'M6 6l12 12M18 6L6 18',
  check: 'M5 13l4 4L19 7',
  edit: 'M4 20l1-5L16 4l4 4L9 19zM14 6l4 4',
  copy: 'M9 9h11v11H9zM5 15H4V4h11v1',
  trash: 'M4 7h16M9 7V4h6v3M6 7l1 13h10l1-13',
  up: 'M12 19V5M6 11l6-6 6 6',
  down: 'M12 5v14M6 13l6 6 6-6',
  grip: 'M9 6h.01M15 6h.01M9 12h.01M15 12h.01M9 18h.01M15 18h.01',
  search: 'M4 11a7 7 0 1 0 14 0a7 7 0 1 0-14 0M16 16l5 5',
  play: 'M7 5l12 7-12 7z',
  pause: 'M8 5v14M16 5v14',
  reset: 'M4 4v5h5M4.5 9A8 8 0 1 1 4 13',
  import: 'M12 4v11M7 10l5 5 5-5M4 20h16',
  export: 'M12 15V4M7 9l5-5 5 5M4 20h16',
  warning: 'M12 4l9 16H3zM12 10v4M12 17h.01',
  info: `${RING}M12 11v5M12 8h.01`,
  power: 'M12 3v9M7 6a8 8 0 1 0 10 0',
  undo: 'M9 14L4 9l5-5M4 9h10a6 6 0 0 1 0 12h-3',
  file: 'M6 3h8l4 4v14H6zM14 3v4h4',
  program: 'M4 5h16v14H4zM4 9h16M7 7h.01',
  shield: 'M12 3l8 3v6c0 4-3 7-8 9c-5-2-8-5-8-9V6z',
  sort: 'M8 19V5M4 9l4-4 4 4M16 5v14M12 15l4 4 4-4',
  expand: 'M9 6l6 6-6 6',
  flag: 'M6 21V4M6 5h12l-3 4 3 4H6',
  theme: `${RING}M12 3v18M12 9l5-4M12 14l8-6M12 19l9-7`,
};

export function Icon({ name }: { name: string }): VNode {
  return (
    <svg class="icon" viewBox="0 0 24 24" aria-hidden="true">
      <path d={PATHS[name]} />
    </svg>
  );
}
