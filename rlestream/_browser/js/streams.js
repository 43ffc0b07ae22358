// The interface for `pipeThrough`: `DecoderStream` and `ArrayDecoderStream`.

import { ArrayDecoder, Decoder } from "./decoders.js";
/** @import { Chunk } from "./bytes.js" */
/** @import { BaseDecoder, DecodeOptions } from "./decoders.js" */
/** @import { DecodedArray } from "./results.js" */

/**
 * What the streams for bytes and for arrays have in common.
 *
 * A plain TransformStream must produce all of a chunk's output at once, which can be gigabytes. So
 * here one only turns each chunk into an iterator, and `readable` advances that at each read.
 *
 * @template Output
 */
class BaseDecoderStream {
  #decoder;
  #iterators;
  /** @type {Iterator<Output, void>} The output of the last chunk. */
  #outputs = [].values();

  /** @param {BaseDecoder<Output>} decoder */
  constructor(decoder) {
    /** @type {TransformStream<Chunk, Iterator<Output, void>>} */
    const feeder = new TransformStream({
      transform: (chunk, controller) => controller.enqueue(decoder.feed(chunk)),
    });
    this.#decoder = decoder;
    this.#iterators = feeder.readable.getReader();

    /**
     * Takes the encoded chunks.
     *
     * @readonly
     */
    this.writable = feeder.writable;
    /**
     * Gives the output. It ends only if the stream is complete, and otherwise fails.
     *
     * @readonly
     * @type {ReadableStream<Output>}
     */
    this.readable = new ReadableStream(
      {
        pull: (controller) => this.#pull(controller).catch((error) => this.#fail(error)),
        cancel: (reason) => this.#iterators.cancel(reason),
      },
      { highWaterMark: 0 },
    );
  }

  /** @param {ReadableStreamDefaultController<Output>} controller */
  async #pull(controller) {
    let output = this.#outputs.next();
    while (output.done) {
      const iterator = await this.#iterators.read();
      if (iterator.done) {
        this.#decoder.flush();
        controller.close();
        return;
      }
      this.#outputs = iterator.value;
      output = this.#outputs.next();
    }
    controller.enqueue(output.value);
  }

  /**
   * Pass an error to `writable`, so that a pipe cancels its source, and then to `readable`.
   *
   * @param {unknown} error
   */
  async #fail(error) {
    await this.#iterators.cancel(error);
    throw error;
  }
}

/**
 * Decodes bytes in `pipeThrough`, as DecompressionStream does, but only as fast as they are read.
 *
 * @extends {BaseDecoderStream<Uint8Array<ArrayBuffer>>}
 */
export class DecoderStream extends BaseDecoderStream {
  /** @param {DecodeOptions} [options] `maxSize` limits the whole output, if it is given. */
  constructor(options) {
    super(new Decoder(options));
  }
}

/**
 * Decodes arrays in `pipeThrough`, only as fast as they are read.
 *
 * @extends {BaseDecoderStream<DecodedArray>}
 */
export class ArrayDecoderStream extends BaseDecoderStream {
  /** @param {DecodeOptions} [options] `maxSize` limits each array, and is 2 GiB by default. */
  constructor(options) {
    super(new ArrayDecoder(options));
  }
}
