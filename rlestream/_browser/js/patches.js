// Reads the slices of a stack with patches, as docs/frame.md specifies them.

import { agreesWith, readNumber } from "./bytes.js";
import { replaceBytes } from "./content.js";
import { ContentError } from "./errors.js";
/** @import { Content, Step } from "./content.js" */

const PATCH_MARK = [0x9a, 0x50, 0xc7];
/** A head is the mark, the operation (u8), the unit (u32) and the count of spans (u16). */
const PATCH_HEAD_SIZE = 10;
/** How changed bytes are stored, by the number of the operation. */
const OPERATIONS = [replaceBytes, xorBytes];

/**
 * Turn `slice` into the next one of its stack, which is sent either whole or as a patch.
 *
 * @param {Content} content
 * @param {Uint8Array} slice
 * @returns {Step<void>}
 */
export function* updateSlice(content, slice) {
  if (slice.length < PATCH_HEAD_SIZE) {
    yield* content.fillFromStack(slice);
    return;
  }
  const start = new Uint8Array(PATCH_HEAD_SIZE);
  yield* content.fillFromStack(start);
  if (agreesWith(start, PATCH_MARK)) {
    yield* applyPatch(content, start, slice);
  } else {
    slice.set(start);
    yield* content.fillFromStack(slice.subarray(start.length));
  }
}

/**
 * Read the rest of the patch that starts with `head`, and apply it to `slice`.
 *
 * @param {Content} content
 * @param {Uint8Array} head
 * @param {Uint8Array} slice
 * @returns {Step<void>}
 */
function* applyPatch(content, head, slice) {
  const operation = OPERATIONS.at(head[3]);
  const unit = readNumber(head, 4, 4);
  const spanCount = readNumber(head, 8, 2);
  if (!operation) {
    throw new ContentError("a patch has an unknown operation");
  }
  if (unit < 1 || unit > slice.length) {
    throw new ContentError("a patch's unit does not fit its slice");
  }

  // Each span has two counts: of units to keep, and of units to change.
  const counts = new Uint8Array(2 * spanCount);
  yield* content.fillFromStack(counts);
  const unitsCovered = counts.reduce((sum, count) => sum + count, 0);
  if (unitsCovered > Math.ceil(slice.length / unit)) {
    throw new ContentError("a patch goes past the end of its slice");
  }
  if (counts.at(-1) === 0) {
    throw new ContentError("a patch's last span changes nothing");
  }

  let end = 0;
  for (let index = 0; index < counts.length; index += 2) {
    const start = end + counts[index] * unit;
    end = start + counts[index + 1] * unit;
    // The slice's last unit may be short, and subarray() stops there.
    yield* content.fillFromStack(slice.subarray(start, end), operation);
  }
}

/**
 * @param {Uint8Array} target
 * @param {Uint8Array} piece
 * @param {number} start
 */
function xorBytes(target, piece, start) {
  for (let index = 0; index < piece.length; index++) {
    target[start + index] ^= piece[index];
  }
}
