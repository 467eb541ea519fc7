import { Store } from '../store.ts';

type Theme = 'light' | 'dark';

const systemIsDark = matchMedia('(prefers-color-scheme: dark)');
const THEME_KEY = 'culvert.theme';

function wantedTheme(): Theme {
  const chosen = localStorage.getItem(THEME_KEY);
  if (chosen === 'light' || chosen === 'dark') return chosen;
  return systemIsDark.matches ? 'dark' : 'light';
}

/** The system's, until the user chooses. */
export const theme = new Store(wantedTheme());

function applyTheme(): void {
  document.documentElement.dataset.theme = wantedTheme();
  theme.set(wantedTheme());
}

export function toggleTheme(): void {
  const other = theme.value === 'dark' ? 'light' : 'dark';
  if (systemIsDark.matches === (other === 'dark')) localStorage.removeItem(THEME_KEY);
  else localStorage.setItem(THEME_KEY, other);
  applyTheme();
}

systemIsDark.addEventListener('change', applyTheme);
applyTheme();
