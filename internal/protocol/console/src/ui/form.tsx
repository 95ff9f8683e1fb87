import type { ComponentChildren } from "preact";
import { useId, useState } from "preact/hooks";
import { go, here, useParams } from "../route";
import { Problem } from "./layout";

export type Values = Record<string, string | undefined>;

const valuesOf = (form: HTMLFormElement) => Object.fromEntries(new FormData(form)) as Values;

interface FieldProps {
  label: string;
  name: string;
  /** What it holds at first. */
  value?: string;
  placeholder?: string;
  hint?: ComponentChildren;
  required?: boolean;
}

function Labelled({
  label,
  hint,
  class: style = "",
  children,
}: {
  label: string;
  hint?: ComponentChildren;
  class?: string;
  children: (id: string) => ComponentChildren;
}) {
  const id = useId();
  return (
    <div class={`field ${style}`}>
      <label for={id}>{label}</label>
      {children(id)}
      {hint && <small>{hint}</small>}
    </div>
  );
}

type InputProps = FieldProps & { type?: "password" | "checkbox"; autocomplete?: string; suggestions?: string[]; wide?: boolean };

export function Input({ label, hint, value, suggestions, wide, type, ...rest }: InputProps) {
  return (
    <Labelled label={label} hint={hint} class={wide ? "grow" : type === "checkbox" ? "check" : ""}>
      {(id) => (
        <>
          <input
            id={id}
            key={value}
            type={(type ?? "text") as "text"}
            defaultValue={value}
            list={suggestions && `${id}-list`}
            autocomplete="off"
            autocapitalize="off"
            spellcheck={false}
            {...rest}
          />
          {suggestions && (
            <datalist id={`${id}-list`}>
              {suggestions.map((text) => (
                <option key={text} value={text} />
              ))}
            </datalist>
          )}
        </>
      )}
    </Labelled>
  );
}

export function Select({ label, hint, name, value, options }: FieldProps & { options: (string | [value: string, label: string])[] }) {
  const pairs = options.map((option) => (typeof option === "string" ? [option, option] : option));
  if (value && !pairs.some(([known]) => known === value)) pairs.push([value, value]);
  return (
    <Labelled label={label} hint={hint}>
      {(id) => (
        <select id={id} key={value} name={name}>
          {pairs.map(([option, text]) => (
            <option key={option} value={option} selected={option === value}>
              {text}
            </option>
          ))}
        </select>
      )}
    </Labelled>
  );
}

/** An editor in which Ctrl+Enter submits. */
export function Code({ label, hint, value, rows, ...rest }: FieldProps & { rows: number }) {
  function onKeyDown(event: KeyboardEvent) {
    if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) (event.target as HTMLTextAreaElement).form?.requestSubmit();
  }
  return (
    <Labelled label={label} hint={hint}>
      {(id) => (
        <textarea
          id={id}
          key={value}
          defaultValue={value}
          rows={rows}
          autocapitalize="off"
          spellcheck={false}
          onKeyDown={onKeyDown}
          {...rest}
        />
      )}
    </Labelled>
  );
}

interface FormProps {
  submit: string;
  /** What it throws is shown in the form. */
  onSubmit: (values: Values) => unknown;
  onInput?: (values: Values) => void;
  danger?: boolean;
  /** Goes beside the button. */
  beside?: ComponentChildren;
  children?: ComponentChildren;
}

export function Form({ submit, onSubmit, onInput, danger, beside, children }: FormProps) {
  const [{ busy, problem }, setState] = useState<{ busy?: boolean; problem?: string }>({});
  async function handle(event: Event) {
    event.preventDefault();
    if (busy) return;
    setState({ busy: true });
    try {
      await onSubmit(valuesOf(event.target as HTMLFormElement));
      setState({});
    } catch (error) {
      setState({ problem: (error as Error).message });
    }
  }
  return (
    <form class="stack" onSubmit={handle} onInput={(event) => onInput?.(valuesOf(event.currentTarget))}>
      {children}
      {problem && <Problem>{problem}</Problem>}
      <div class="row">
        {beside}
        <button type="submit" class={danger ? "primary danger" : "primary"} aria-busy={busy}>
          {submit}
        </button>
      </div>
    </form>
  );
}

/** A row of fields whose values become the parameters of the view. A choice from a list holds at once. */
export function Filters({ submit = "Apply", children }: { submit?: string | false; children: (params: Values) => ComponentChildren }) {
  function apply(event: Event) {
    event.preventDefault();
    go(here(valuesOf(event.currentTarget as HTMLFormElement)));
  }
  return (
    <form class="filters" onSubmit={apply} onChange={(event) => event.target instanceof HTMLSelectElement && apply(event)}>
      {children(useParams())}
      {submit && <button type="submit">{submit}</button>}
    </form>
  );
}
