// Splits a stream into its blocks. It checks their headers, and does not look any further.

import { agreesWith, ByteQueue, readNumber } from "./bytes.js";
import { CorruptError, CUT_SHORT_ADVICE, TruncatedError } from "./errors.js";

/** Frames and blocks have headers of the same size. */
const HEADER_SIZE = 6;
export const CHECKSUM_SIZE = 4;
const FRAME_MAGIC = [0x89, 0x52, 0x4c, 0x45];
const FRAME_HEADER = [...FRAME_MAGIC, 1, 0];
const STORED_KIND = 1;
const LAST_KIND = 9;
const UPGRADE_ADVICE = "the input is damaged, or a newer rlestream may be needed";

/**
 * @typedef {object} BlockHeader
 * @property {Uint8Array} bytes The header itself.
 * @property {number} size The size of the block's output. It is 0 only for an end mark.
 * @property {number} payloadSize
 */

/**
 * @typedef {object} Block A block or an end mark.
 * @property {number} offset Where it starts in the input.
 * @property {BlockHeader} header
 * @property {Uint8Array} body Its payload, and then its checksum.
 */

export class BlockSplitter {
  /** Where the next block or frame starts in the input. */
  offset = 0;
  #input = new ByteQueue();
  #isInFrame = false;
  /** @type {BlockHeader | null} The header of the block whose body has not all come. */
  #header = null;

  /** @param {Uint8Array} chunk It must stay unchanged from now on. */
  put(chunk) {
    this.#input.put(chunk);
  }

  /** @returns {Block | null} The next block, or null if it has not all come. */
  next() {
    while (this.#header === null) {
      if (this.#input.length < HEADER_SIZE) {
        return null;
      }
      this.#takeHeader();
    }
    const header = this.#header;
    const bodySize = header.payloadSize + CHECKSUM_SIZE;
    if (this.#input.length < bodySize) {
      return null;
    }
    const block = { offset: this.offset, header, body: this.#input.take(bodySize) };
    this.offset += HEADER_SIZE + bodySize;
    this.#header = null;
    this.#isInFrame = header.size > 0;
    return block;
  }

  /** Throw unless the input may end here. `next` must have returned null. */
  checkEnd() {
    const leftOver = this.#input.length;
    const inputSize = this.offset + (this.#header ? HEADER_SIZE : 0) + leftOver;
    if (!this.#isInFrame) {
      checkFrameHeader(this.#input.take(leftOver), this.offset);
    }
    if (inputSize === 0) {
      throw new TruncatedError(`the input is empty, with no frame; ${CUT_SHORT_ADVICE}`, 0);
    }
    if (this.#isInFrame || leftOver > 0) {
      const problem = "the input ends before the frame's end mark";
      throw new TruncatedError(`${problem}; ${CUT_SHORT_ADVICE}`, inputSize);
    }
  }

  /** Take the header of a frame or of a block, whichever is due. */
  #takeHeader() {
    const bytes = this.#input.take(HEADER_SIZE);
    if (this.#isInFrame) {
      this.#header = parseBlockHeader(bytes, this.offset);
      return;
    }
    checkFrameHeader(bytes, this.offset);
    this.offset += HEADER_SIZE;
    this.#isInFrame = true;
  }
}

/**
 * Throw CorruptError unless `start`, found at `offset`, is all or part of a frame's header.
 *
 * @param {Uint8Array} start
 * @param {number} offset
 */
function checkFrameHeader(start, offset) {
  if (agreesWith(start, FRAME_HEADER)) {
    return;
  }
  if (agreesWith(start, FRAME_MAGIC)) {
    const problem = "the frame has an unknown version or reserved bits set";
    throw new CorruptError(`${problem}; ${UPGRADE_ADVICE}`, offset);
  }
  if (offset === 0) {
    throw new CorruptError("the input is not an rlestream frame", offset);
  }
  const problem = "the bytes after a frame are not another frame";
  throw new CorruptError(`${problem}; the input is damaged, or holds other data too`, offset);
}

/**
 * @param {Uint8Array} bytes
 * @param {number} offset
 * @returns {BlockHeader}
 */
function parseBlockHeader(bytes, offset) {
  const isEndMark = readNumber(bytes, 0, HEADER_SIZE) === 0;
  if (isEndMark) {
    return { bytes, size: 0, payloadSize: 0 };
  }
  const kind = bytes[0];
  if (kind < STORED_KIND || kind > LAST_KIND) {
    const problem = "a block has an unknown method or reserved bits set";
    throw new CorruptError(`${problem}; ${UPGRADE_ADVICE}`, offset);
  }
  // The two sizes have 20 bits each, so they share byte 3.
  const size = (readNumber(bytes, 1, 3) & 0xfffff) + 1;
  const payloadSize = (readNumber(bytes, 3, 3) >> 4) + 1;
  const sizesAgree = kind === STORED_KIND ? payloadSize === size : payloadSize < size;
  if (!sizesAgree) {
    throw damaged("its sizes disagree", offset);
  }
  return { bytes, size, payloadSize };
}

/**
 * Return the error for the block at `offset`, which has the given `problem`.
 *
 * @param {string} problem
 * @param {number} offset
 */
export function damaged(problem, offset) {
  return new CorruptError(`a block is damaged: ${problem}; fetch or write the input again`, offset);
}
