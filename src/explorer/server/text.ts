// Users' text has no bound on its length, and answers must stay small.
import { createHash } from 'node:crypto';

export const MAX_TEXT_LENGTH = 200;

/** The first `length` code units, without splitting a character. */
export function startOf(text: string, length = MAX_TEXT_LENGTH): string {
  return text.slice(0, length).replace(/[\ud800-\udbff]$/, '');
}

export function shortened(text: string, length = MAX_TEXT_LENGTH): string {
  return text.length > length ? `${startOf(text, length)}…` : text;
}

/** A short name for `text`, by which the page knows a row again in the next answer. */
export function idOf(text: string): string {
  return createHash('sha256').update(text).digest('base64url').slice(0, 12);
}
