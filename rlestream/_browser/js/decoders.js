// The synchronous interface: `decode`, `Decoder` and `ArrayDecoder`.

import { ArrayReader } from "./arrays.js";
import { asBytes } from "./bytes.js";
import { decodeFrames, FrameReader } from "./frames.js";
/** @import { Chunk } from "./bytes.js" */
/** @import { DecodedArray } from "./results.js" */

/** The default limit on anything that is returned in one piece: 2 GiB, as in Python. */
const DEFAULT_MAX_SIZE = 2 ** 31;

/**
 * @typedef {object} DecodeOptions
 * @property {number} [maxSize] The most bytes to allow: in all of the output, or for arrays, in
 *   each array. It is checked before the memory is taken. Set it for untrusted input.
 */

/**
 * @template Output
 * @typedef {object} Reader
 * @property {(chunk: Uint8Array) => void} put
 * @property {() => Output | null} read
 * @property {() => void} checkEnd
 */

/**
 * Decode all of `bytes`, which must be a complete stream.
 *
 * @param {Chunk} bytes
 * @param {DecodeOptions} [options] `maxSize` is 2 GiB by default.
 * @returns {Uint8Array<ArrayBuffer>}
 * @throws {CorruptError} The input is damaged, or is not in the format.
 * @throws {TruncatedError} The stream is incomplete.
 * @throws {LimitError} The output is larger than `maxSize`.
 */
export function decode(bytes, options) {
  return decodeFrames(asBytes(bytes), maxSizeIn(options) ?? DEFAULT_MAX_SIZE);
}

/**
 * What the decoders for bytes and for arrays have in common.
 *
 * @template Output
 */
export class BaseDecoder {
  #reader;
  /** @type {unknown} The first error. The reader may have lost data, so it is not used again. */
  #fault = null;

  /** @param {Reader<Output>} reader */
  constructor(reader) {
    this.#reader = reader;
  }

  /**
   * Take the next chunk, and return an iterator that decodes each output as it is taken.
   *
   * Any output that is not taken comes from the next call. If the input is bad, the iterator
   * yields the good output before the fault, and then throws a DecodeError. After that, every call
   * throws the same error.
   *
   * @param {Chunk} chunk It is copied, so it may be reused at once.
   * @returns {Generator<Output, void, void>}
   */
  feed(chunk) {
    const copy = asBytes(chunk).slice();
    this.#step(() => this.#reader.put(copy));
    return this.#outputs();
  }

  /**
   * Declare that the input has ended, and throw unless the stream is complete.
   *
   * @returns {Output[]} Any output that was not taken from `feed`. It is all decoded at once, so
   *   with untrusted input, finish iterating first.
   * @throws {TruncatedError} The stream is incomplete.
   * @throws {DecodeError} The input has any other fault.
   */
  flush() {
    const rest = [...this.#outputs()];
    this.#step(() => this.#reader.checkEnd());
    return rest;
  }

  *#outputs() {
    for (let output; (output = this.#step(() => this.#reader.read()));) {
      yield output;
    }
  }

  /**
   * Call `work`, unless there is a fault. Any error that it throws becomes the fault.
   *
   * @template Result
   * @param {() => Result} work
   */
  #step(work) {
    if (this.#fault) {
      throw this.#fault;
    }
    try {
      return work();
    } catch (error) {
      this.#fault = error;
      throw error;
    }
  }
}

/**
 * Decodes a stream that arrives in chunks, to pieces of at most 1 MiB.
 *
 * @extends {BaseDecoder<Uint8Array<ArrayBuffer>>}
 */
export class Decoder extends BaseDecoder {
  /** @param {DecodeOptions} [options] `maxSize` limits the whole output, if it is given. */
  constructor(options) {
    super(new FrameReader(maxSizeIn(options) ?? Infinity));
  }
}

/**
 * Decodes a stream that arrives in chunks, to arrays. A stack gives one array for each slice.
 *
 * @extends {BaseDecoder<DecodedArray>}
 */
export class ArrayDecoder extends BaseDecoder {
  /** @param {DecodeOptions} [options] `maxSize` limits each array, and is 2 GiB by default. */
  constructor(options) {
    super(new ArrayReader(maxSizeIn(options) ?? DEFAULT_MAX_SIZE));
  }
}

/**
 * Check the options strictly, since a limit that is misspelled would otherwise be ignored.
 *
 * @param {DecodeOptions} [options]
 */
function maxSizeIn(options = {}) {
  if (typeof options !== "object" || options === null) {
    throw new TypeError("the options must be an object, such as { maxSize: 1000 }");
  }
  const { maxSize = null, ...others } = options;
  const [unknownName] = Object.keys(others);
  if (unknownName !== undefined) {
    throw new TypeError(`${unknownName} is not an option; the only one is maxSize`);
  }
  if (maxSize === null) {
    return null;
  }
  if (typeof maxSize !== "number") {
    throw new TypeError(`maxSize must be a number, not a ${typeof maxSize}`);
  }
  if (Number.isNaN(maxSize) || maxSize < 0) {
    throw new RangeError(`maxSize must be 0 or more, not ${maxSize}`);
  }
  return maxSize;
}
