import { useLayoutEffect, useState } from "preact/hooks";

/** A value outside the components, which those that use it follow. */
export function store<T>(value: T) {
  const listeners = new Set<() => void>();
  function listen(listener: () => void) {
    listeners.add(listener);
    return () => void listeners.delete(listener);
  }
  return {
    listen,
    get: () => value,
    set(next: T) {
      if (next === value) return;
      value = next;
      for (const listener of listeners) listener();
    },
    use() {
      const [, redraw] = useState({});
      useLayoutEffect(() => listen(() => redraw({})), []);
      return value;
    },
  };
}
