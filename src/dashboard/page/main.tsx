import './styles/tokens.css';
import './styles/controls.css';
import './styles/shell.css';
import './styles/live.css';
import './styles/usage.css';
import { render } from 'preact';
import { adoptToken } from './api.ts';
import { followTunnel } from './live/feed.ts';
import { App, chooseFirstPage } from './shell/app.tsx';

adoptToken();
// Pasting a new link into an open tab changes only the fragment.
addEventListener('hashchange', () => adoptToken() && location.reload());
void chooseFirstPage().then(() => render(<App />, document.getElementById('app')!));
void followTunnel();
