// The light or dark theme. It follows the operating system's setting unless the user chooses the other theme.
import { store } from "../store";

const key = "graft-theme";
const prefersDark = matchMedia("(prefers-color-scheme: dark)");
const systemTheme = () => (prefersDark.matches ? "dark" : "light");

export const theme = store("");

function apply() {
  const name = localStorage.getItem(key) ?? systemTheme();
  document.documentElement.style.colorScheme = name;
  theme.set(name);
}

export function switchTheme() {
  const next = theme.get() === "dark" ? "light" : "dark";
  if (next === systemTheme()) localStorage.removeItem(key);
  else localStorage.setItem(key, next);
  apply();
}

apply();
prefersDark.addEventListener("change", apply);
