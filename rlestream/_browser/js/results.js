// Turns the header and the bytes of an array into the object that the caller gets.

import { Tuple } from "./literals.js";
/** @import { ArrayHeader } from "./headers.js" */

/**
 * @typedef {Uint8Array | Uint16Array | Uint32Array | BigUint64Array | Int8Array | Int16Array
 *   | Int32Array | BigInt64Array | Float32Array | Float64Array} TypedArray
 */

/**
 * @typedef {object} DecodedArray An array, or one slice of a stack. It shares nothing with others.
 * @property {number[]} shape
 * @property {string | unknown[][]} dtype NumPy's `descr`, as it was sent: a string such as "<u2",
 *   or for a record, a list of fields such as `["mask", "|u1", [64, 64]]`.
 * @property {boolean} fortranOrder Whether the first axis varies fastest in `data`, not the last.
 * @property {TypedArray} data The items, in this machine's byte order. Booleans are a Uint8Array.
 *   For any dtype but those, integers, float32 and float64, it is the bytes as they were sent.
 */

/** @type {Record<string, (new (buffer: ArrayBuffer) => TypedArray) | undefined>} */
const TYPED_ARRAYS = {
  u2: Uint16Array,
  u4: Uint32Array,
  u8: BigUint64Array,
  i1: Int8Array,
  i2: Int16Array,
  i4: Int32Array,
  i8: BigInt64Array,
  f4: Float32Array,
  f8: Float64Array,
};

const IS_LITTLE_ENDIAN = new Uint8Array(Uint16Array.of(1).buffer)[0] === 1;
/** How a `descr` starts if its byte order is not this machine's. */
const FOREIGN_ORDER = IS_LITTLE_ENDIAN ? ">" : "<";

/**
 * @param {ArrayHeader} header
 * @param {Uint8Array<ArrayBuffer>} bytes They fill their buffer, which the result takes over.
 * @returns {DecodedArray}
 */
export function makeArray(header, bytes) {
  return {
    shape: [...header.shape],
    dtype: /** @type {DecodedArray["dtype"]} */ (toPlainValue(header.descr)),
    fortranOrder: header.fortranOrder,
    data: toItems(header, bytes),
  };
}

/**
 * @param {ArrayHeader} header
 * @param {Uint8Array<ArrayBuffer>} bytes
 */
function toItems({ descr, dtype }, bytes) {
  const ItemArray = TYPED_ARRAYS[`${dtype.kind}${dtype.size}`];
  if (!ItemArray) {
    return bytes;
  }
  if (String(descr).startsWith(FOREIGN_ORDER)) {
    swapBytes(bytes, Number(dtype.size));
  }
  return new ItemArray(bytes.buffer);
}

/**
 * @param {Uint8Array} bytes
 * @param {number} itemSize
 */
function swapBytes(bytes, itemSize) {
  for (let start = 0; start < bytes.length; start += itemSize) {
    for (let low = start, high = start + itemSize - 1; low < high; low++, high--) {
      const byte = bytes[low];
      bytes[low] = bytes[high];
      bytes[high] = byte;
    }
  }
}

/**
 * Copy a parsed literal, with numbers in place of bigints, and an Array for any container.
 *
 * @param {unknown} value
 * @returns {unknown}
 */
function toPlainValue(value) {
  if (value instanceof Tuple) {
    return value.items.map(toPlainValue);
  }
  if (Array.isArray(value) || value instanceof Set || value instanceof Map) {
    return [...value].map(toPlainValue);
  }
  return typeof value === "bigint" ? Number(value) : value;
}
