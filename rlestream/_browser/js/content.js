// The decoded bytes of a stream, for a parser that is written as a generator.

import { NO_BYTES } from "./bytes.js";
import { CUT_SHORT_ADVICE, TruncatedError } from "./errors.js";
import { FrameReader } from "./frames.js";

/**
 * A step of a parser. It yields null whenever it must wait for more input, and returns a `Result`.
 * One step calls another with `yield*`.
 *
 * @template Result
 * @typedef {Generator<null, Result, void>} Step
 */

export class Content {
  /** The count of bytes that have been taken. */
  position = 0;
  #frames = new FrameReader(Infinity);
  /** What is left of the last block's output. */
  #rest = NO_BYTES;
  /** Whether `#rest` still lies in the memory that all decoders share. */
  #isBorrowed = false;

  /** Where the last block that was decoded ends in the input. */
  get offset() {
    return this.#frames.offset;
  }

  /** @param {Uint8Array} chunk It must stay unchanged from now on. */
  put(chunk) {
    this.#frames.put(chunk);
  }

  /** Throw unless the input, all of which has been read, ends with a whole frame. */
  checkEnd() {
    this.#frames.checkEnd();
  }

  /** Copy any bytes that are borrowed. This must be called before another decoder can run. */
  keepRest() {
    if (this.#isBorrowed) {
      this.#rest = this.#rest.length > 0 ? this.#rest.slice() : NO_BYTES;
      this.#isBorrowed = false;
    }
  }

  /**
   * Wait for another byte and return true, or else go past the frame's end and return false.
   *
   * @returns {Step<boolean>}
   */
  *hasMoreInFrame() {
    if (this.#rest.length > 0) {
      return true;
    }
    let output;
    while ((output = this.#frames.borrow()) === null) {
      yield null;
    }
    this.#rest = output;
    this.#isBorrowed = true;
    return output.length > 0;
  }

  /**
   * Fill `target`, from as many frames as that takes.
   *
   * @param {Uint8Array} target
   * @returns {Step<void>}
   */
  *fill(target) {
    for (let filled = 0; filled < target.length;) {
      if (yield* this.hasMoreInFrame()) {
        const piece = this.#take(target.length - filled);
        target.set(piece, filled);
        filled += piece.length;
      }
    }
  }

  /**
   * Fill `target` from a stack, which may not go on in another frame.
   *
   * @param {Uint8Array} target
   * @param {(target: Uint8Array, piece: Uint8Array, start: number) => void} [store] How to put
   *   each piece into `target`.
   * @returns {Step<void>}
   */
  *fillFromStack(target, store = replaceBytes) {
    for (let filled = 0; filled < target.length;) {
      if (!(yield* this.hasMoreInFrame())) {
        const problem = "the frame of a stack ends inside a slice";
        throw new TruncatedError(`${problem}; ${CUT_SHORT_ADVICE}`, this.offset);
      }
      const piece = this.#take(target.length - filled);
      store(target, piece, filled);
      filled += piece.length;
    }
  }

  /** @param {number} most */
  #take(most) {
    const piece = this.#rest.subarray(0, most);
    this.#rest = this.#rest.subarray(piece.length);
    this.position += piece.length;
    return piece;
  }
}

/**
 * @param {Uint8Array} target
 * @param {Uint8Array} piece
 * @param {number} start
 */
export function replaceBytes(target, piece, start) {
  target.set(piece, start);
}
