const STORAGE_KEY = 'meterline-theme';

const systemIsDark = matchMedia('(prefers-color-scheme: dark)');
const listeners: (() => void)[] = [];

export function onThemeChange(listener: () => void): void {
  listeners.push(listener);
}

/** Follows the system until `button` is pressed, and again once it is pressed a second time. */
export function setUpTheme(button: HTMLElement): void {
  const { style } = document.documentElement;
  const apply = (scheme: string): void => {
    style.colorScheme = scheme;
    for (const listener of listeners) listener();
  };
  withStorage((storage) => apply(storage.getItem(STORAGE_KEY) ?? ''));
  systemIsDark.addEventListener('change', () => apply(style.colorScheme));
  button.addEventListener('click', () => {
    const other = systemIsDark.matches ? 'light' : 'dark';
    apply(style.colorScheme === other ? '' : other);
    withStorage((storage) => storage.setItem(STORAGE_KEY, style.colorScheme));
  });
}

function withStorage(use: (storage: Storage) => void): void {
  try {
    use(localStorage);
  } catch {
    // Where storage is blocked, the choice lasts until the page is closed.
  }
}
