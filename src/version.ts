/** The package's version. A constant, so that bundles need no package.json. */
export const VERSION = '0.1.0';
