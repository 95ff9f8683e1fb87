import type { ComponentChildren } from "preact";
import { useId, useState } from "preact/hooks";
import { hrefWith, navigate, useParams } from "../route";
import { Problem } from "./layout";

export type Values = Record<string, string | undefined>;

const valuesOf = (form: HTMLFormElement) => Object.fromEntries(new FormData(form)) as Values;

interface FieldProps {
  label: string;
  name: string;
  /** The field's initial value. */
  value?: string;
  placeholder?: string;
  hint?: ComponentChildren;
  required?: boolean;
}

interface LabelledProps {
  label: string;
  hint?: ComponentChildren;
  class?: string;
  /** Renders the control, which must use the given id. */
  children: (id: string) => ComponentChildren;
}

function Labelled({ label, hint, class: className = "", children }: LabelledProps) {
  const id = useId();
  return (
    <div class={`field ${className}`}>
      <label for={id}>{label}</label>
      {children(id)}
      {hint && <small>{hint}</small>}
    </div>
  );
}

type InputProps = FieldProps & {
  type?: "password" | "checkbox";
  autocomplete?: string;
  suggestions?: string[];
  wide?: boolean;
};

function inputClass(wide?: boolean, type?: string) {
  if (wide) return "grow";
  return type === "checkbox" ? "check" : "";
}

export function Input({ label, hint, value, suggestions, wide, type, ...rest }: InputProps) {
  return (
    <Labelled label={label} hint={hint} class={inputClass(wide, type)}>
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

type SelectProps = FieldProps & { options: (string | [value: string, label: string])[] };

/** A drop-down list. A value that is not among the options is added to them. */
export function Select({ label, hint, name, value, options }: SelectProps) {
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

/** A text area in which Ctrl+Enter submits the form. */
export function Code({ label, hint, value, rows, ...rest }: FieldProps & { rows: number }) {
  function onKeyDown(event: KeyboardEvent) {
    const isSubmitKey = event.key === "Enter" && (event.ctrlKey || event.metaKey);
    if (isSubmitKey) (event.target as HTMLTextAreaElement).form?.requestSubmit();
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
  /** The label of the submit button. */
  submit: string;
  /** If this function throws an error, the form shows the error's message. */
  onSubmit: (values: Values) => unknown;
  onInput?: (values: Values) => void;
  danger?: boolean;
  /** Content to show beside the submit button. */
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

interface FiltersProps {
  /** The label of the submit button, or false for no button. */
  submit?: string | false;
  children: (params: Values) => ComponentChildren;
}

/** A row of fields whose values become the page's parameters. A choice from a drop-down list is applied at once. */
export function Filters({ submit = "Apply", children }: FiltersProps) {
  const params = useParams();
  function apply(event: Event) {
    event.preventDefault();
    navigate(hrefWith(valuesOf(event.currentTarget as HTMLFormElement)));
  }
  function onChange(event: Event) {
    if (event.target instanceof HTMLSelectElement) apply(event);
  }
  return (
    <form class="filters" onSubmit={apply} onChange={onChange}>
      {children(params)}
      {submit && <button type="submit">{submit}</button>}
    </form>
  );
}
