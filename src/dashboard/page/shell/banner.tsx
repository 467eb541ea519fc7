import type { ComponentChildren, VNode } from 'preact';
import { useState } from 'preact/hooks';
import { Button, Icon } from '../components/index.ts';

export function Banner({
  icon,
  action,
  children,
}: {
  icon: string;
  action?: VNode;
  children: ComponentChildren;
}): VNode {
  return (
    <div class="banner" role="alert">
      <Icon name={icon} />
      <p>{children}</p>
      {action}
    </div>
  );
}

interface QuestionProps {
  readonly icon: string;
  readonly text: string;
  readonly button: string;
  readonly prompt: (onClose: () => void) => VNode;
}

/** Asks at once. If that is put off, the banner leads back to it. */
export function Question({ icon, text, button, prompt }: QuestionProps): VNode {
  const [asking, setAsking] = useState(true);
  if (asking) return prompt(() => setAsking(false));
  return (
    <Banner icon={icon} action={<Button onClick={() => setAsking(true)}>{button}</Button>}>
      {text}
    </Banner>
  );
}
