// Light or dark: as the system has it, until the user chooses.
import { store } from "../store";

const key = "graft-theme";
const system = matchMedia("(prefers-color-scheme: dark)");

export const theme = store("");

function apply() {
  const name = localStorage.getItem(key) ?? (system.matches ? "dark" : "light");
  document.documentElement.style.colorScheme = name;
  theme.set(name);
}

export function switchTheme() {
  const next = theme.get() === "dark" ? "light" : "dark";
  if ((next === "dark") === system.matches) localStorage.removeItem(key);
  else localStorage.setItem(key, next);
  apply();
}

apply();
system.addEventListener("change", apply);
