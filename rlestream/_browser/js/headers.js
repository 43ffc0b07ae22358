// The headers of .npy files. Like the Python package, it takes only what NumPy writes.

import { agreesWith, readNumber } from "./bytes.js";
import { nonzeroProduct, parseDtype, parseShape, product } from "./dtypes.js";
import { ContentError } from "./errors.js";
import { parseDict, PATCHED_STACK, PLAIN_STACK, Tuple } from "./literals.js";
/** @import { Dtype } from "./dtypes.js" */

const NPY_MAGIC = [0x93, 0x4e, 0x55, 0x4d, 0x50, 0x59];
/** A header is the magic string, two bytes of version, the length of its text, and that text. */
const LENGTH_AT = NPY_MAGIC.length + 2;
/** This much of any header tells its length. */
export const PREFIX_SIZE = LENGTH_AT + 4;
/** In characters. */
const LONGEST_TEXT = 10_000;
const LARGEST_NUMPY_SIZE = 2n ** 63n - 1n;
const HEADER_KEYS = ["descr", "fortran_order", "shape"];

const VERSIONS = new Map([
  [1, { lengthSize: 2, widestCharacter: 1, decodeText: decodeLatin1 }],
  [2, { lengthSize: 4, widestCharacter: 1, decodeText: decodeLatin1 }],
  [3, { lengthSize: 4, widestCharacter: 4, decodeText: decodeUtf8 }],
]);

/**
 * @typedef {object} ArrayHeader What a header says about the bytes after it.
 * @property {number[]} shape That of the array, or of one slice of a stack.
 * @property {number} size The bytes in the array, or in one slice.
 * @property {unknown} descr As literals.js parses it.
 * @property {Dtype} dtype
 * @property {boolean} fortranOrder
 * @property {boolean} isStack Whether slices follow, up to the end of the frame.
 * @property {boolean} hasPatches Whether those slices may be patches.
 */

/**
 * Throw ContentError unless `start`, which may be short or empty, agrees with the magic string.
 *
 * @param {Uint8Array} start
 */
export function checkMagic(start) {
  if (!agreesWith(start, NPY_MAGIC)) {
    throw new ContentError("the content is no array; decode it as bytes");
  }
}

/**
 * Return a header's size, or throw ContentError.
 *
 * @param {Uint8Array} prefix Its first PREFIX_SIZE bytes.
 */
export function sizeOfHeader(prefix) {
  checkMagic(prefix);
  const { lengthSize, widestCharacter } = versionOf(prefix);
  const length = readNumber(prefix, LENGTH_AT, lengthSize);
  if (length <= PREFIX_SIZE || length > widestCharacter * LONGEST_TEXT) {
    throw new ContentError(`an array's header has ${length} bytes, which is too few or too many`);
  }
  return LENGTH_AT + lengthSize + length;
}

/**
 * Parse a whole header, or throw ContentError.
 *
 * @param {Uint8Array} bytes
 */
export function parseArrayHeader(bytes) {
  const { lengthSize, decodeText } = versionOf(bytes);
  try {
    return parseHeaderText(decodeText(bytes.subarray(LENGTH_AT + lengthSize)));
  } catch (error) {
    if (error instanceof ContentError) {
      throw new ContentError(`an array's header is bad: ${error.message}`);
    }
    throw error;
  }
}

/** @param {Uint8Array} prefix */
function versionOf(prefix) {
  const version = VERSIONS.get(readNumber(prefix, NPY_MAGIC.length, 2));
  if (!version) {
    throw new ContentError("an array's header has an unknown version");
  }
  return version;
}

/**
 * TextDecoder cannot do this: its "latin1" is Windows-1252.
 *
 * @param {Uint8Array} bytes
 */
function decodeLatin1(bytes) {
  return String.fromCharCode(...bytes);
}

/** @param {Uint8Array} bytes */
function decodeUtf8(bytes) {
  let text;
  try {
    text = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true }).decode(bytes);
  } catch {
    throw new ContentError("it is not UTF-8");
  }
  if ([...text].length > LONGEST_TEXT) {
    throw new ContentError("it has too many characters");
  }
  return text;
}

/**
 * @param {string} text
 * @returns {ArrayHeader}
 */
function parseHeaderText(text) {
  const fields = parseDict(text);
  if (fields.size !== HEADER_KEYS.length || !HEADER_KEYS.every((key) => fields.has(key))) {
    throw new ContentError("its keys are not descr, fortran_order and shape");
  }
  const [descr, fortranOrder, fullShape] = HEADER_KEYS.map((key) => fields.get(key));
  if (typeof fortranOrder !== "boolean" || descr instanceof Tuple) {
    throw new ContentError("no array has its order and dtype");
  }
  const dtype = parseDtype(descr);
  if (dtype.hasObjects) {
    throw new ContentError("it describes Python objects");
  }

  const [first, ...others] = fullShape instanceof Tuple ? fullShape.items : [];
  const hasPatches = first === PATCHED_STACK;
  const isStack = first === PLAIN_STACK || hasPatches;
  const lengths = parseShape(isStack ? new Tuple(others) : fullShape);
  const size = Number(product(lengths) * dtype.size);
  // An array with bytes that is this large is refused later, as being over the limit.
  if (size === 0 && nonzeroProduct([...lengths, dtype.size]) > LARGEST_NUMPY_SIZE) {
    throw new ContentError("its shape is too large");
  }
  if (isStack && size === 0) {
    throw new ContentError("it starts a stack whose slices have no bytes");
  }
  if (isStack && fortranOrder) {
    throw new ContentError("it starts a stack that is not in C order");
  }
  return { shape: lengths.map(Number), size, descr, dtype, fortranOrder, isStack, hasPatches };
}
