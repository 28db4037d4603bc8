import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { Icon } from "./parts/icon.js";

const THEME_ITEM = "mnemograph.theme";
const THEMES = ["system", "light", "dark"];
const root = document.documentElement;

// At load, so that the key form has it too.
root.dataset.theme = localStorage.getItem(THEME_ITEM) ?? "system";

export function ThemeButton(): JSX.Element {
  const [theme, setTheme] = useState(root.dataset.theme ?? "system");
  function cycle(): void {
    const next = THEMES[(THEMES.indexOf(theme) + 1) % THEMES.length] as string;
    localStorage.setItem(THEME_ITEM, next);
    root.dataset.theme = next;
    setTheme(next);
  }
  return (
    <button type="button" class="quiet" onClick={cycle}>
      <Icon name="theme" />
      <span class="label">Theme: {theme}</span>
    </button>
  );
}
