// Runs the C readers, which verify and decode one block at a time.

import { damaged } from "./blocks.js";
import { WASM_HEX } from "./wasm.js";
/** @import { Block } from "./blocks.js" */

/**
 * @typedef {object} KernelExports ../c/binding.c describes these.
 * @property {WebAssembly.Memory} memory
 * @property {() => number} start
 * @property {() => number} inputAddress
 * @property {() => number} outputAddress
 * @property {() => number} firstChain
 * @property {(size: number, chain: number, shouldDecode: boolean) => number} walkBlock
 */

/** @param {string} hex */
function bytesFromHex(hex) {
  const bytes = new Uint8Array(hex.length / 2);
  for (let index = 0; index < bytes.length; index++) {
    bytes[index] = parseInt(hex.slice(2 * index, 2 * index + 2), 16);
  }
  return bytes;
}

// Compiling synchronously spares this module a top-level await, which service workers forbid.
const compiled = new WebAssembly.Module(bytesFromHex(WASM_HEX));

function instantiate() {
  const exports = /** @type {KernelExports} */ (new WebAssembly.Instance(compiled).exports);
  if (!exports.start()) {
    throw new RangeError("there is not enough memory for rlestream's decoder");
  }
  // The memory never grows after this, so the views stay valid.
  const memory = new Uint8Array(exports.memory.buffer);
  const input = memory.subarray(exports.inputAddress());
  const output = memory.subarray(exports.outputAddress());
  return { exports, memory, input, output };
}

let instance = instantiate();

/** The checksum of a frame's header, from which that of its first block continues. */
export const FIRST_CHAIN = instance.exports.firstChain();

/**
 * Verify a block's checksum, or throw CorruptError.
 *
 * @param {Block} block
 * @param {number} chain The checksum before it.
 */
export function checkBlock(block, chain) {
  walkBlock(block, chain, false);
}

/**
 * Verify and decode a block, or throw CorruptError.
 *
 * @param {Block} block
 * @param {number} chain The checksum before it.
 * @returns {Uint8Array} A borrowed view: the next block of any decoder overwrites it.
 */
export function decodeBlock(block, chain) {
  walkBlock(block, chain, true);
  return instance.output.subarray(0, block.header.size);
}

/**
 * @param {Block} block
 * @param {number} chain
 * @param {boolean} shouldDecode
 */
function walkBlock({ offset, header, body }, chain, shouldDecode) {
  const { exports, memory, input } = instance;
  input.set(header.bytes);
  input.set(body, header.bytes.length);
  let problemAddress;
  try {
    problemAddress = exports.walkBlock(header.bytes.length + body.length, chain, shouldDecode);
  } catch (error) {
    // No input is known to cause a trap. After one, the memory is unfit for the other decoders.
    instance = instantiate();
    const isTrap = error instanceof WebAssembly.RuntimeError;
    throw isTrap ? damaged(`it caused a trap (${error.message})`, offset) : error;
  }
  if (problemAddress !== 0) {
    const problem = memory.subarray(problemAddress, memory.indexOf(0, problemAddress));
    throw damaged(String.fromCharCode(...problem), offset);
  }
}
