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

const toastMs = 4000;
const errorToastMs = 10_000;

/** Shows a message at the edge of the page for a few seconds. */
export function showToast(text: string, bad = false) {
  const message = { text, bad };
  toast.set(message);
  function hide() {
    if (toast.get() === message) toast.set(undefined);
  }
  setTimeout(hide, bad ? errorToastMs : toastMs);
}

/**
 * A form inside a dialog. When onSubmit succeeds, the dialog closes and the page's queries run again. onSubmit can
 * return false to prevent both. If onSubmit opens another dialog, that dialog stays open.
 */
export function DialogForm({ onSubmit, ...props }: ComponentProps<typeof Form>) {
  // The form takes the focus itself, because it may appear after its dialog has opened. In a form without fields the
  // focus goes to Cancel, so Enter cancels.
  useEffect(() => document.querySelector<HTMLElement>("dialog :is(input, select, textarea, button)")?.focus(), []);

  const submit: typeof onSubmit = async (values) => {
    const opened = dialog.get();
    const result = await onSubmit(values);
    if (result === false) return;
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

interface ButtonProps {
  onClick: () => void;
  primary?: boolean;
  /** The tooltip, and the name for screen readers. */
  label?: string;
  children: string;
}

export function Button({ onClick, primary, label, children }: ButtonProps) {
  return (
    <button type="button" class={primary ? "primary" : undefined} aria-label={label} title={label} onClick={onClick}>
      {children}
    </button>
  );
}

interface ActionProps {
  run: () => Promise<unknown>;
  /** The message to show when run has succeeded. */
  done: string;
  /** A question that the user must confirm first. Every action that destroys data has one. */
  confirm?: string;
  children: string;
}

/** A button that changes something on the server, reports the outcome, and runs the page's queries again. */
export function Action({ run, done, confirm, children }: ActionProps) {
  async function act() {
    await run();
    showToast(done);
  }

  function onClick() {
    if (!confirm) {
      act().then(reload, (error) => showToast(error.message, true));
      return;
    }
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

/** Shows the open dialog and the current toast. */
export function Overlays() {
  const open = dialog.use();
  const message = toast.use();
  const element = useRef<HTMLDialogElement>(null);
  useLayoutEffect(() => {
    if (open) element.current?.showModal();
    else element.current?.close();
  }, [open]);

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

/** A button that opens a dialog with a value as JSON. */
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
