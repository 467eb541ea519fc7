export { Button, Field, Segmented, Select, Switch } from './controls.tsx';
export { Dialog } from './dialog.tsx';
export { Icon } from './icon.tsx';
export { EmptyState, Page } from './page.tsx';
export { toast, toastError, Toasts } from './toast.tsx';
