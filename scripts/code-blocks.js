// The one parser of the manual's code blocks, for the tests and the package check.
const { readFileSync } = require('node:fs');
const path = require('node:path');

/** A heading, or a whole block, so that a `#` comment in a block is not taken for a heading. */
const HEADING_OR_BLOCK = /^#+ ([^\n]*)|^```(\w*)(?: title="([^"\n]*)")?\n(.*?)^```/gms;

/**
 * The blocks of a page that are in one of `languages`, in order, each with the heading above it.
 * A block with a `title` is one file of an application; the others stand alone.
 *
 * @param {string} page A path from the repository's root.
 * @param {...string} languages
 * @returns {{ language: string, code: string, heading: string, title: string | undefined }[]}
 */
function codeBlocks(page, ...languages) {
  const text = readFileSync(path.join(__dirname, '..', page), 'utf8');
  const blocks = [];
  let heading = '';
  for (const [, newHeading, language, title, code] of text.matchAll(HEADING_OR_BLOCK)) {
    if (newHeading !== undefined) heading = newHeading;
    else if (languages.includes(language)) blocks.push({ language, code, heading, title });
  }
  return blocks;
}

module.exports = { codeBlocks };
