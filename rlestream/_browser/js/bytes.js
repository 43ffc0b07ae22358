// Helpers for bytes, and a queue of them.

import { LimitError } from "./errors.js";

/** @typedef {ArrayBufferLike | ArrayBufferView} Chunk An ArrayBuffer, or a view of one. */

/** @type {Uint8Array} */
export const NO_BYTES = new Uint8Array(0);

/**
 * Return a view of a caller's chunk, or throw TypeError.
 *
 * @param {Chunk} chunk
 * @returns {Uint8Array}
 */
export function asBytes(chunk) {
  if (ArrayBuffer.isView(chunk)) {
    return new Uint8Array(chunk.buffer, chunk.byteOffset, chunk.byteLength);
  }
  // Unlike instanceof, this also recognizes a buffer that comes from an iframe.
  const type = Object.prototype.toString.call(chunk).slice("[object ".length, -1);
  if (type === "ArrayBuffer" || type === "SharedArrayBuffer") {
    return new Uint8Array(chunk);
  }
  const advice = type === "Blob" ? `; set a WebSocket's binaryType to "arraybuffer"` : "";
  throw new TypeError(`expected an ArrayBuffer or a view of one, not ${type}${advice}`);
}

/**
 * Return zeros for output whose size the input has chosen, or throw LimitError.
 *
 * @param {number} size
 * @param {number} offset Where the input asked for them.
 */
export function allocate(size, offset) {
  try {
    return new Uint8Array(size);
  } catch {
    throw new LimitError(`${size} bytes of output do not fit in memory`, offset);
  }
}

/**
 * Return the unsigned little-endian number of `size` bytes, at most 6, that starts at `start`.
 *
 * @param {Uint8Array} bytes
 * @param {number} start
 * @param {number} size
 */
export function readNumber(bytes, start, size) {
  let number = 0;
  for (let index = start + size - 1; index >= start; index--) {
    number = number * 256 + bytes[index];
  }
  return number;
}

/**
 * Return whether `bytes` and `expected` are equal, as far as the shorter of them goes.
 *
 * @param {Uint8Array} bytes
 * @param {number[]} expected
 */
export function agreesWith(bytes, expected) {
  return expected.every((byte, index) => index >= bytes.length || byte === bytes[index]);
}

/** Chunks of input, from which pieces of any length can be taken. */
export class ByteQueue {
  /** The count of bytes in the queue. */
  length = 0;
  /** What is left of the oldest chunk. */
  #front = NO_BYTES;
  // The other chunks are in two stacks, because shift() takes linear time on a long array.
  /** @type {Uint8Array[]} The oldest is last. */
  #older = [];
  /** @type {Uint8Array[]} The newest is last. */
  #newer = [];

  /** @param {Uint8Array} chunk It must stay unchanged from now on. */
  put(chunk) {
    if (chunk.length > 0) {
      this.#newer.push(chunk);
      this.length += chunk.length;
    }
  }

  /**
   * Remove and return the first `size` bytes. They are copied only if they span chunks.
   *
   * @param {number} size At most `length`.
   * @returns {Uint8Array}
   */
  take(size) {
    const first = this.#takeFromOneChunk(size);
    if (first.length === size) {
      return first;
    }
    const joined = new Uint8Array(size);
    joined.set(first);
    for (let filled = first.length; filled < size;) {
      const piece = this.#takeFromOneChunk(size - filled);
      joined.set(piece, filled);
      filled += piece.length;
    }
    return joined;
  }

  /** @param {number} most */
  #takeFromOneChunk(most) {
    if (this.#front.length === 0) {
      if (this.#older.length === 0) {
        this.#older = this.#newer.reverse();
        this.#newer = [];
      }
      this.#front = this.#older.pop() ?? NO_BYTES;
    }
    const piece = this.#front.subarray(0, most);
    // Even an empty view would keep its chunk alive.
    this.#front = most < this.#front.length ? this.#front.subarray(most) : NO_BYTES;
    this.length -= piece.length;
    return piece;
  }
}
