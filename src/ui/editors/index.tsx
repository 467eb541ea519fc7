import type { ComponentType } from 'preact';
import type { ConnectionView } from '../../monitor/view.ts';

export const EDITOR_PAGES: readonly { id: string; title: string; icon: string; Page: ComponentType }[] = [];

export const RuleFromConnection: ComponentType<{ connection: ConnectionView; onClose: () => void }> = () => null;
