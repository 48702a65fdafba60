// Text enters the page only as text nodes, so nothing that a service records can become markup.

export type Content = Node | string;

export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  className = '',
  ...content: Content[]
): HTMLElementTagNameMap[Tag] {
  const made = document.createElement(tag);
  if (className !== '') made.className = className;
  made.append(...content);
  return made;
}

export function byId<Found extends HTMLElement = HTMLElement>(id: string): Found {
  return document.getElementById(id) as Found;
}

/** Leaves content that has not changed alone, so that a selection or the focus in it lasts. */
export function fill(parent: HTMLElement, ...content: Content[]): void {
  const next = parent.cloneNode() as HTMLElement;
  next.append(...content);
  if (!next.isEqualNode(parent)) parent.replaceChildren(...next.childNodes);
}

/** Shows `text`, or hides the element if there is none. */
export function say(parent: HTMLElement, text: string): void {
  fill(parent, text);
  parent.hidden = text === '';
}

/** A bar that is filled to `share`, from 0 to 1. The number must stand beside it. */
export function bar(share: number, tone = ''): HTMLElement {
  const filled = element('span');
  if (share > 0) filled.style.width = `max(2px, ${Math.min(100, share * 100).toFixed(1)}%)`;
  return element('span', `bar ${tone}`, filled);
}

const TYPING_PAUSE_MILLIS = 150;

export function onTyped(input: HTMLInputElement, listener: (text: string) => void): void {
  let timer: number | undefined;
  input.addEventListener('input', () => {
    clearTimeout(timer);
    timer = setTimeout(() => listener(input.value), TYPING_PAUSE_MILLIS);
  });
}
