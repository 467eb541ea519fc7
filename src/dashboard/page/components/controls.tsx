import type { ComponentChildren, VNode } from 'preact';
import { Icon } from './icon.tsx';

interface ButtonProps {
  readonly kind?: 'plain' | 'primary' | 'danger' | 'quiet';
  readonly type?: 'button' | 'submit';
  readonly icon?: string;
  /** The tooltip, and the name of a button that has only an icon. */
  readonly title?: string;
  readonly disabled?: boolean;
  readonly onClick?: (event: MouseEvent) => void;
  readonly children?: ComponentChildren;
}

export function Button({ kind = 'plain', type = 'button', icon, children, ...rest }: ButtonProps): VNode {
  return (
    <button class={`button ${kind}`} type={type} aria-label={children ? undefined : rest.title} {...rest}>
      {icon && <Icon name={icon} />}
      {children && <span>{children}</span>}
    </button>
  );
}

interface FieldProps {
  readonly label: string;
  readonly hint?: ComponentChildren;
  /** Turns the text red, and takes the hint's place. */
  readonly error?: string | null;
  /** One input, textarea or Select. */
  readonly children: ComponentChildren;
}

export function Field({ label, hint, error, children }: FieldProps): VNode {
  return (
    <div class={error ? 'field invalid' : 'field'}>
      <label>
        <span>{label}</span>
        {children}
      </label>
      {error ? <small role="alert">{error}</small> : hint && <small>{hint}</small>}
    </div>
  );
}

interface SwitchProps {
  readonly label: string;
  readonly hideLabel?: boolean;
  readonly checked: boolean;
  readonly disabled?: boolean;
  readonly onChange: (checked: boolean) => void;
}

export function Switch({ label, hideLabel, onChange, ...rest }: SwitchProps): VNode {
  return (
    <label class="switch">
      <input type="checkbox" role="switch" onChange={(event) => onChange(event.currentTarget.checked)} {...rest} />
      <span class={hideLabel ? 'unseen' : undefined}>{label}</span>
    </label>
  );
}

interface ChoiceProps<Value extends string> {
  /** For screen readers. Inside a Field it is not needed. */
  readonly label?: string;
  readonly value: Value;
  readonly options: readonly { readonly value: Value; readonly label: string }[];
  readonly disabled?: boolean;
  readonly onChange: (value: Value) => void;
}

export function Select<Value extends string>({ label, options, onChange, ...rest }: ChoiceProps<Value>): VNode {
  return (
    <select aria-label={label} onChange={(event) => onChange(event.currentTarget.value as Value)} {...rest}>
      {options.map((option) => (
        <option key={option.value} value={option.value}>
          {option.label}
        </option>
      ))}
    </select>
  );
}

export function Segmented<Value extends string>({
  label,
  value,
  options,
  disabled,
  onChange,
}: ChoiceProps<Value>): VNode {
  return (
    <div class="segmented" role="group" aria-label={label}>
      {options.map((option) => (
        <button
          key={option.value}
          type="button"
          disabled={disabled}
          aria-pressed={option.value === value}
          onClick={() => onChange(option.value)}
        >
          {option.label}
        </button>
      ))}
    </div>
  );
}
