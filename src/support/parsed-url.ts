/** `URL.parse`, which neither Node 20.0 nor older jsdom has; the latter lacks `canParse` too. */
export function parsedUrl(text: string, base?: string): URL | undefined {
  try {
    return new URL(text, base);
  } catch {
    return undefined;
  }
}
