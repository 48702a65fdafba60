import { fill } from './dom';

const CONFIRM_MILLIS = 1500;

/** Makes `button` copy the text of `source`. */
export function setUpCopyButton(button: HTMLElement, source: HTMLElement): void {
  const label = button.textContent;
  let timer: number | undefined;
  const confirm = (isCopied: boolean): void => {
    fill(button, isCopied ? 'Copied' : 'Selected');
    clearTimeout(timer);
    timer = setTimeout(() => fill(button, label), CONFIRM_MILLIS);
  };
  button.addEventListener('click', () => void copy(source).then(confirm));
}

/** If it cannot copy, it leaves the text selected. */
async function copy(source: HTMLElement): Promise<boolean> {
  try {
    await navigator.clipboard.writeText(source.textContent);
    return true;
  } catch {
    // A page served over plain HTTP has no `navigator.clipboard`.
    getSelection()?.selectAllChildren(source);
    const isCopied = document.execCommand('copy');
    if (isCopied) getSelection()?.removeAllRanges();
    return isCopied;
  }
}
