// A parser for the Python literals in a .npy header. It mirrors _formats/npy_text/literals.py.
//
// An int becomes a bigint, None null, a list an Array, a tuple a Tuple, a set a Set, a dict a Map.

import { ContentError } from "./errors.js";

const DEEPEST_BRACKETS = 64;
/** The first length in the shape of a stack, without and with patches. No other is negative. */
export const PLAIN_STACK = -1n;
export const PATCHED_STACK = -2n;
/** The lengths of the shape stand within two pairs of brackets: the dict's and their own. */
const DEPTH_OF_LENGTHS = 2;

const ESCAPE = /\\(?:[\\'"nrt]|x[0-9a-fA-F]{2}|u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8})/g;
const STRINGS = ["'", '"']
  .map((quote) => String.raw`${quote}(?:[^${quote}\\\n\r\0]|${ESCAPE.source})*${quote}`)
  .join("|");
/** A character that starts no token is a token by itself, which nothing below accepts. */
const TOKEN = new RegExp(String.raw`[ \t\n]*(${STRINGS}|-?\w+|.)`, "gs");
const NUMBER = /^(?:0|[1-9][0-9]{0,4299})$/;
const END_OF_TEXT = "the end";
const CONSTANTS = new Map(Object.entries({ True: true, False: false, None: null }));
const CLOSERS = new Map(Object.entries({ "(": ")", "[": "]", "{": "}" }));
const CONTROL_CHARACTERS = new Map(Object.entries({ n: "\n", r: "\r", t: "\t" }));

export class Tuple {
  /** @param {unknown[]} items */
  constructor(items) {
    this.items = items;
  }
}

/**
 * Return the dict that `text` spells, or throw ContentError.
 *
 * @param {string} text
 * @returns {Map<unknown, unknown>}
 */
export function parseDict(text) {
  if (/^ *\{.*\} *\n?$/s.test(text)) {
    const parser = new LiteralParser(text.trim());
    const value = parser.takeValue(0);
    parser.expect(END_OF_TEXT);
    if (value instanceof Map) {
      return value;
    }
  }
  throw new ContentError("it is not a dict");
}

class LiteralParser {
  #matches;
  /** The next token. */
  #token = "";

  /** @param {string} text */
  constructor(text) {
    this.#matches = text.matchAll(TOKEN);
    this.#takeToken();
  }

  /** @param {string} expected */
  expect(expected) {
    const token = this.#takeToken();
    if (token !== expected) {
      throw unexpected(token, expected);
    }
  }

  /**
   * @param {number} depth How many brackets the value stands within.
   * @returns {unknown}
   */
  takeValue(depth) {
    const token = this.#takeToken();
    if (CLOSERS.has(token)) {
      return this.#takeContainer(token, depth + 1);
    }
    if (CONSTANTS.has(token)) {
      return CONSTANTS.get(token);
    }
    const startsStack = token === String(PLAIN_STACK) || token === String(PATCHED_STACK);
    if (NUMBER.test(token) || (startsStack && depth === DEPTH_OF_LENGTHS)) {
      return BigInt(token);
    }
    if (token.length > 1 && `'"`.includes(token[0])) {
      return token.slice(1, -1).replace(ESCAPE, characterOf);
    }
    throw unexpected(token, "a value");
  }

  #takeToken() {
    const token = this.#token;
    this.#token = this.#matches.next().value?.[1] ?? END_OF_TEXT;
    return token;
  }

  /**
   * Take what follows `opener`, up to and including its closer.
   *
   * @param {string} opener
   * @param {number} depth
   */
  #takeContainer(opener, depth) {
    if (depth > DEEPEST_BRACKETS) {
      throw new ContentError(`its brackets nest over ${DEEPEST_BRACKETS} deep`);
    }
    const closer = CLOSERS.get(opener);
    const items = []; // for a dict, these are the keys
    const dict = new Map();
    let isDict = opener === "{";
    while (this.#token !== closer) {
      const item = this.takeValue(depth);
      if (items.length === 0 && this.#token !== ":") {
        isDict = false;
      }
      if (isDict) {
        this.expect(":");
        dict.set(item, this.takeValue(depth));
      }
      items.push(item);
      const needsComma = opener === "(" && items.length === 1; // or it would be no tuple
      if (needsComma || this.#token !== closer) {
        this.expect(",");
      }
    }
    this.#takeToken();

    if (opener === "(") {
      return new Tuple(items);
    }
    if (opener === "[") {
      return items;
    }
    if (!items.every(isHashable)) {
      throw new ContentError("it has a key that cannot be hashed");
    }
    return isDict ? dict : new Set(items);
  }
}

/**
 * @param {unknown} value
 * @returns {boolean}
 */
function isHashable(value) {
  if (value instanceof Tuple) {
    return value.items.every(isHashable);
  }
  return value === null || typeof value !== "object";
}

/** @param {string} escape A match of ESCAPE. */
function characterOf(escape) {
  const digits = escape.slice(2);
  if (digits === "") {
    return CONTROL_CHARACTERS.get(escape[1]) ?? escape[1];
  }
  const codePoint = parseInt(digits, 16);
  if (codePoint > 0x10ffff) {
    throw unexpected(escape, "a character");
  }
  return String.fromCodePoint(codePoint);
}

/**
 * @param {string} token
 * @param {string} expected
 */
function unexpected(token, expected) {
  return new ContentError(`it has ${token.slice(0, 40)} in place of ${expected}`);
}
