// Reads the bytes that a stream of frames holds.

import { BlockSplitter, CHECKSUM_SIZE } from "./blocks.js";
import { allocate, readNumber } from "./bytes.js";
import { DecodeError, overLimit } from "./errors.js";
import { checkBlock, decodeBlock, FIRST_CHAIN } from "./kernels.js";
/** @import { Block } from "./blocks.js" */

/** Decodes blocks in order, and keeps the chain of their checksums and the limit. */
export class FrameReader {
  #blocks = new BlockSplitter();
  /** The checksum from which the next block's continues. */
  #chain = FIRST_CHAIN;
  /** The size of the output so far. */
  #position = 0;
  #maxSize;

  /** @param {number} maxSize The most output to allow. */
  constructor(maxSize) {
    this.#maxSize = maxSize;
  }

  /** Where the last block that was read ends in the input. */
  get offset() {
    return this.#blocks.offset;
  }

  /** @param {Uint8Array} chunk It must stay unchanged from now on. */
  put(chunk) {
    this.#blocks.put(chunk);
  }

  /** Return a copy of the next block's output, or null if that block has not all come. */
  read() {
    let output = this.borrow();
    while (output?.length === 0) {
      output = this.borrow();
    }
    return output && output.slice();
  }

  /**
   * Decode the next block or end mark, and return null if it has not all come.
   *
   * @returns {Uint8Array | null} Its output, which is empty for an end mark. The view is borrowed:
   *   the next block of any decoder overwrites it.
   */
  borrow() {
    const block = this.#nextWithinLimit();
    if (block === null) {
      return null;
    }
    const output = decodeBlock(block, this.#chain);
    this.#goPast(block);
    return output;
  }

  /** Verify the checksums of all blocks that have come, without decoding them. */
  skipAll() {
    for (let block; (block = this.#nextWithinLimit());) {
      checkBlock(block, this.#chain);
      this.#goPast(block);
    }
  }

  /** Throw unless the input, all of which has been read, may end here. */
  checkEnd() {
    this.#blocks.checkEnd();
  }

  #nextWithinLimit() {
    const block = this.#blocks.next();
    if (block !== null && this.#position + block.header.size > this.#maxSize) {
      checkBlock(block, this.#chain); // the size may be large only because it is damaged
      throw overLimit("the output", this.#maxSize, block.offset);
    }
    return block;
  }

  /** @param {Block} block */
  #goPast({ header, body }) {
    const isEndMark = header.size === 0;
    this.#chain = isEndMark ? FIRST_CHAIN : readNumber(body, header.payloadSize, CHECKSUM_SIZE);
    this.#position += header.size;
  }
}

/**
 * Decode a complete stream into one buffer, which is allocated once.
 *
 * @param {Uint8Array} input
 * @param {number} maxSize
 */
export function decodeFrames(input, maxSize) {
  const reader = new FrameReader(maxSize);
  reader.put(input);
  const size = measure(input);
  if (size > maxSize) {
    reader.skipAll(); // this throws, at the limit or at damage before it
  }
  const output = allocate(size, 0);
  let filled = 0;
  for (let piece; (piece = reader.borrow());) {
    output.set(piece, filled);
    filled += piece.length;
  }
  reader.checkEnd();
  return output;
}

/**
 * Add up the sizes that the blocks claim, as far as the first that is cut or has a bad header.
 *
 * @param {Uint8Array} input
 */
function measure(input) {
  const blocks = new BlockSplitter();
  blocks.put(input);
  let size = 0;
  try {
    for (let block; (block = blocks.next());) {
      size += block.header.size;
    }
  } catch (error) {
    // The reader will meet this fault too, unless it finds an earlier one.
    if (!(error instanceof DecodeError)) {
      throw error;
    }
  }
  return size;
}
