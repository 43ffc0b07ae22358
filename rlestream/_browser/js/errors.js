// The errors that decoding throws. They mirror those of the Python package.

export const CUT_SHORT_ADVICE = "it was cut short, or its writer was never closed or flushed";

/** The input cannot be decoded. This is the base class of all decoding errors. */
export class DecodeError extends Error {
  name = "DecodeError";

  /**
   * @param {string} message What is wrong.
   * @param {number} [offset] Where in the encoded input it was found.
   */
  constructor(message, offset = 0) {
    super(`${message} (at byte ${offset} of the input)`);
    /**
     * Where the bad block starts in the encoded input. For a truncation, it is the input's length,
     * and for a bad array, the end of the block in which that was found.
     */
    this.offset = offset;
  }
}

/** The input is damaged, or is not in the format. */
export class CorruptError extends DecodeError {
  name = "CorruptError";
}

/** The input ends before the stream is complete. */
export class TruncatedError extends DecodeError {
  name = "TruncatedError";
}

/** The output would pass `maxSize`, or does not fit in memory. */
export class LimitError extends DecodeError {
  name = "LimitError";
}

/** An array's header or a patch is invalid. The array reader makes a CorruptError of this. */
export class ContentError extends Error {}

/**
 * @param {string} what The thing that is too large.
 * @param {number} maxSize
 * @param {number} offset
 */
export function overLimit(what, maxSize, offset) {
  const advice = "raise the limit if you trust the input";
  return new LimitError(`${what} is larger than maxSize, ${maxSize} bytes; ${advice}`, offset);
}
