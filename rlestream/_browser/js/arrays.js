// Reads the arrays that a stream holds: .npy files end to end, and stacks.

import { allocate } from "./bytes.js";
import { Content } from "./content.js";
import {
  ContentError,
  CorruptError,
  CUT_SHORT_ADVICE,
  overLimit,
  TruncatedError,
} from "./errors.js";
import { checkMagic, parseArrayHeader, PREFIX_SIZE, sizeOfHeader } from "./headers.js";
import { updateSlice } from "./patches.js";
import { makeArray } from "./results.js";
/** @import { Step } from "./content.js" */
/** @import { ArrayHeader } from "./headers.js" */
/** @import { DecodedArray } from "./results.js" */

/**
 * A parser that yields each array once it is whole, and null whenever it needs more input.
 *
 * @typedef {Generator<DecodedArray | null, void, void>} ArrayParser
 */

export class ArrayReader {
  #content = new Content();
  #parser = this.#parseStream();
  /** The position in the content at which the current header starts, and its first bytes. */
  #headerPosition = 0;
  #prefix = new Uint8Array(PREFIX_SIZE);
  #maxSize;

  /** @param {number} maxSize The size of the largest array to accept. */
  constructor(maxSize) {
    this.#maxSize = maxSize;
  }

  /** @param {Uint8Array} chunk It must stay unchanged from now on. */
  put(chunk) {
    this.#content.put(chunk);
  }

  /** Return the next array, or null if it has not all come. */
  read() {
    const array = this.#withOffset(() => this.#parser.next().value ?? null);
    this.#content.keepRest();
    return array;
  }

  /** Throw unless the input, all of which has been read, may end here. */
  checkEnd() {
    this.#content.checkEnd();
    const sizeSoFar = this.#content.position - this.#headerPosition;
    if (sizeSoFar > 0) {
      this.#withOffset(() => checkMagic(this.#prefix.subarray(0, sizeSoFar)));
      const problem = "the content ends inside an array";
      throw new TruncatedError(`${problem}; ${CUT_SHORT_ADVICE}`, this.#content.offset);
    }
  }

  /**
   * Call `work`, and turn a ContentError into a CorruptError with the current offset.
   *
   * @template Result
   * @param {() => Result} work
   */
  #withOffset(work) {
    try {
      return work();
    } catch (error) {
      if (error instanceof ContentError) {
        throw new CorruptError(error.message, this.#content.offset);
      }
      throw error;
    }
  }

  /** @returns {ArrayParser} */
  *#parseStream() {
    for (;;) {
      const header = yield* this.#parseHeader();
      if (header.size > this.#maxSize) {
        throw overLimit("an array", this.#maxSize, this.#content.offset);
      }
      if (header.hasPatches) {
        yield* this.#parsePatchedStack(header);
      } else if (header.isStack) {
        yield* this.#parsePlainStack(header);
      } else {
        yield* this.#parseArray(header);
      }
    }
  }

  /** @returns {Step<ArrayHeader>} */
  *#parseHeader() {
    this.#headerPosition = this.#content.position;
    yield* this.#content.fill(this.#prefix);
    const bytes = new Uint8Array(sizeOfHeader(this.#prefix));
    bytes.set(this.#prefix);
    yield* this.#content.fill(bytes.subarray(PREFIX_SIZE));
    return parseArrayHeader(bytes);
  }

  /**
   * @param {ArrayHeader} header
   * @returns {ArrayParser}
   */
  *#parseArray(header) {
    const bytes = this.#allocateFor(header);
    yield* this.#content.fill(bytes);
    yield makeArray(header, bytes);
  }

  /**
   * @param {ArrayHeader} header
   * @returns {ArrayParser}
   */
  *#parsePlainStack(header) {
    while (yield* this.#content.hasMoreInFrame()) {
      const bytes = this.#allocateFor(header);
      yield* this.#content.fillFromStack(bytes);
      yield makeArray(header, bytes);
    }
  }

  /**
   * @param {ArrayHeader} header
   * @returns {ArrayParser}
   */
  *#parsePatchedStack(header) {
    const slice = this.#allocateFor(header);
    while (yield* this.#content.hasMoreInFrame()) {
      yield* updateSlice(this.#content, slice);
      const bytes = this.#allocateFor(header);
      bytes.set(slice);
      yield makeArray(header, bytes);
    }
  }

  /** @param {ArrayHeader} header */
  #allocateFor(header) {
    return allocate(header.size, this.#content.offset);
  }
}
