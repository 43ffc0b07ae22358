// Checks the types that an editor finds in the built module. It is compiled, but never run.

import * as rlestream from "./build/rlestream.js";

export async function readArrays(body: ReadableStream<Uint8Array>) {
  const reader = body.pipeThrough(new rlestream.ArrayDecoderStream({ maxSize: 1000 })).getReader();
  const { value } = await reader.read();
  const array: rlestream.DecodedArray | undefined = value;
  // @ts-expect-error
  const notAny: string | undefined = value?.shape;
  return [array, notAny];
}

export function readBytes(chunk: ArrayBuffer | DataView) {
  const decoder = new rlestream.Decoder();
  const pieces: Uint8Array[] = [
    rlestream.decode(chunk),
    ...decoder.feed(chunk),
    ...decoder.flush(),
  ];
  // @ts-expect-error
  decoder.feed("text");
  // @ts-expect-error
  rlestream.decode(chunk, { max_size: 1000 });
  return pieces;
}

export function offsetOf(error: unknown): number | undefined {
  return error instanceof rlestream.CorruptError ? error.offset : undefined;
}
