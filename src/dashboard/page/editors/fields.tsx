import type { ComponentChildren, JSX } from 'preact';
import { useId, useLayoutEffect, useRef } from 'preact/hooks';
import { Field } from '../components/index.ts';

interface Labelled<Value> {
  readonly label: string;
  readonly value: Value;
  readonly hint?: ComponentChildren;
  readonly disabled?: boolean;
  onChange(value: NoInfer<Value>): void;
}

interface TextProps extends Labelled<string> {
  readonly problem?: string | null;
  readonly placeholder?: string;
  readonly secret?: boolean;
  readonly required?: boolean;
  readonly autofocus?: boolean;
  /** Makes it a box of several lines. */
  readonly rows?: number;
  /** The id of a `datalist`. */
  readonly list?: string;
  onPaste?(event: ClipboardEvent): void;
}

export function TextField({ label, hint, problem, secret, rows, onChange, ...rest }: TextProps): JSX.Element {
  const shared = {
    ...rest,
    spellcheck: false,
    'aria-invalid': Boolean(problem),
    onInput: (event: Event) => onChange((event.currentTarget as HTMLInputElement).value),
  };
  return (
    <Field label={label} hint={hint} error={problem}>
      {rows && <textarea {...shared} rows={rows} />}
      {!rows && secret && <input {...shared} type="password" autocomplete="new-password" />}
      {!rows && !secret && <input {...shared} type="text" autocomplete="off" />}
    </Field>
  );
}

export function CheckField({ label, value, hint, disabled, onChange }: Labelled<boolean>): JSX.Element {
  return (
    <label class="ed-check">
      <input
        type="checkbox"
        checked={value}
        disabled={disabled}
        onChange={(event) => onChange(event.currentTarget.checked)}
      />
      <span>
        {label}
        {hint && <small>{hint}</small>}
      </span>
    </label>
  );
}

export function RadioField<Value extends string>(
  props: Labelled<Value> & { readonly choices: readonly (readonly [value: Value, text: string, hint?: string])[] },
): JSX.Element {
  const name = useId();
  return (
    <fieldset class="ed-radios">
      <legend>{props.label}</legend>
      {props.choices.map(([value, text, hint]) => (
        <label class="ed-check">
          <input type="radio" name={name} checked={value === props.value} onChange={() => props.onChange(value)} />
          <span>
            {text}
            {hint && <small>{hint}</small>}
          </span>
        </label>
      ))}
    </fieldset>
  );
}

export function Problem({ text }: { readonly text: string | null }): JSX.Element | null {
  const note = useRef<HTMLParagraphElement>(null);
  useLayoutEffect(() => note.current?.scrollIntoView({ block: 'nearest' }), [text]);
  return text === null ? null : (
    <p ref={note} class="ed-note ed-failure" role="alert">
      {text}
    </p>
  );
}

export function numberProblem(text: string, max: number): string | null {
  return /^\d+$/.test(text.trim()) && Number(text) >= 1 && Number(text) <= max
    ? null
    : `Use a number from 1 to ${max}.`;
}
