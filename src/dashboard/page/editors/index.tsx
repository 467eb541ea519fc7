import './editors.css';
import type { ComponentType } from 'preact';
import { ChainsEditor } from './chains-page.tsx';
import { editorPage } from './frame.tsx';
import { ListsEditor } from './lists-page.tsx';
import { AdvancedEditor, NamesEditor } from './options-page.tsx';
import { ProfilesEditor } from './profiles-page.tsx';
import { ProxiesEditor } from './proxies-page.tsx';
import { RulesEditor } from './rules-page.tsx';

export { RuleFromConnection } from './rule-from-connection.tsx';

export const EDITOR_PAGES: readonly { id: string; title: string; icon: string; Page: ComponentType }[] = [
  { id: 'rules', title: 'Rules', icon: 'rules', Editor: RulesEditor },
  { id: 'proxies', title: 'Proxies', icon: 'proxies', Editor: ProxiesEditor },
  { id: 'chains', title: 'Chains', icon: 'chains', Editor: ChainsEditor },
  { id: 'lists', title: 'Host lists', icon: 'lists', Editor: ListsEditor },
  { id: 'names', title: 'Name resolution', icon: 'globe', Editor: NamesEditor },
  { id: 'advanced', title: 'Advanced', icon: 'options', Editor: AdvancedEditor },
  { id: 'profiles', title: 'Profiles', icon: 'profiles', Editor: ProfilesEditor, Fallback: ProfilesEditor },
].map(({ Editor, Fallback, ...page }) => ({ ...page, Page: editorPage(page.title, Editor, Fallback) }));
