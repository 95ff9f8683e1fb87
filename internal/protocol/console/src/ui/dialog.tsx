// Dialogs, and the buttons that change something.
import type { ComponentChildren, ComponentProps } from "preact";
import { useEffect, useLayoutEffect, useRef } from "preact/hooks";
import { reload } from "../api/live";
import { session } from "../api/session";
import { route } from "../route";
import { store } from "../store";
import { Form } from "./form";
import { Json } from "./layout";

const dialog = store<{ title: string; body: ComponentChildren } | undefined>(undefined);
const toast = store<{ text: string; bad?: boolean } | undefined>(undefined);

export const openDialog = (title: string, body: ComponentChildren) => dialog.set({ title, body });
export const closeDialog = () => dialog.set(undefined);

route.listen(closeDialog);
session.listen(closeDialog);

export function announce(text: string, bad = false) {
  const message = { text, bad };
  toast.set(message);
  setTimeout(() => toast.get() === message && toast.set(undefined), bad ? 10_000 : 4000);
}

/** A dialog's form. When onSubmit succeeds the page loads anew, and it closes, unless that returns false or opens another. */
export function DialogForm({ onSubmit, ...props }: ComponentProps<typeof Form>) {
  // It may appear after its dialog has opened. Where it has no field, Enter cancels.
  useEffect(() => document.querySelector<HTMLElement>("dialog :is(input, select, textarea, button)")?.focus(), []);
  const submit: typeof onSubmit = async (values) => {
    const opened = dialog.get();
    if ((await onSubmit(values)) === false) return;
    if (dialog.get() === opened) closeDialog();
    reload();
  };
  return (
    <Form
      {...props}
      onSubmit={submit}
      beside={
        <button type="button" onClick={closeDialog}>
          Cancel
        </button>
      }
    />
  );
}

export function Button({
  onClick,
  primary,
  label,
  children,
}: {
  onClick: () => void;
  primary?: boolean;
  label?: string;
  children: string;
}) {
  return (
    <button type="button" class={primary ? "primary" : undefined} aria-label={label} title={label} onClick={onClick}>
      {children}
    </button>
  );
}

interface ActionProps {
  run: () => Promise<unknown>;
  /** What to say when it has worked. */
  done: string;
  /** The question to ask first. What destroys data has one. */
  confirm?: string;
  children: string;
}

export function Action({ run, done, confirm, children }: ActionProps) {
  const act = () => run().then(() => announce(done));
  function onClick() {
    if (!confirm) return void act().then(reload, (error) => announce(error.message, true));
    openDialog(
      children,
      <DialogForm submit={children} onSubmit={act} danger>
        <p>{confirm}</p>
      </DialogForm>,
    );
  }
  return (
    <button type="button" class={confirm && "danger"} onClick={onClick}>
      {children}
    </button>
  );
}

export function Overlays() {
  const [open, message, element] = [dialog.use(), toast.use(), useRef<HTMLDialogElement>(null)];
  useLayoutEffect(() => (open ? element.current?.showModal() : element.current?.close()), [open]);
  return (
    <>
      <dialog ref={element} onCancel={closeDialog} aria-label={open?.title}>
        {open && (
          <div key={open.title}>
            <h2>{open.title}</h2>
            {open.body}
          </div>
        )}
      </dialog>
      <div class="toasts" role="status">
        {message && <p class={message.bad ? "bad" : undefined}>{message.text}</p>}
      </div>
    </>
  );
}

export function ShowJson({ title, value }: { title: string; value: unknown }) {
  const body = (
    <div class="stack">
      <Json value={value} />
      <div class="row">
        <Button onClick={closeDialog}>Close</Button>
      </div>
    </div>
  );
  return <Button onClick={() => openDialog(title, body)}>View</Button>;
}
