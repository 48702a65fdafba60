/** The whole page, made from `./page` at build time. */
export const html: string;

/** Its Content-Security-Policy. */
export const policy: string;
