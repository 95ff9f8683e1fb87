import { useLayoutEffect, useState } from "preact/hooks";

/** Holds a value outside any component. A component that calls use() is rendered again when the value changes. */
export function store<T>(value: T) {
  const listeners = new Set<() => void>();
  function listen(listener: () => void) {
    listeners.add(listener);
    return () => {
      listeners.delete(listener);
    };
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
