// What JavaScript callers see that has no counterpart in Python. test_interface.py runs this.
//
// Usage: node --expose-gc interface.test.mjs MODULE FOLDER

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { setImmediate as nextTurn } from "node:timers/promises";
import { pathToFileURL } from "node:url";
import { runInNewContext } from "node:vm";

const [modulePath, folder] = process.argv.slice(2);
const moduleUrl = pathToFileURL(modulePath);
const rlestream = await import(moduleUrl);
const { ArrayDecoder, ArrayDecoderStream, decode, Decoder, DecoderStream } = rlestream;
const { CorruptError, DecodeError, LimitError, TruncatedError } = rlestream;

const MEBIBYTE = 1 << 20;
const END_SIZE = 10;

/** Return one of the streams that test_interface.py describes. */
function load(name) {
  return new Uint8Array(readFileSync(join(folder, name)));
}

function damageLastByte(bytes) {
  return bytes.with(-1, bytes.at(-1) ^ 1);
}

/** Return the bytes in all ArrayBuffers and objects that are alive. */
function memoryInUse() {
  // The second collection waits for the first to finish freeing buffers.
  globalThis.gc();
  globalThis.gc();
  const { arrayBuffers, heapUsed } = process.memoryUsage();
  return arrayBuffers + heapUsed;
}

/** Import another copy of the module, which calls `spy` before each call of the C readers. */
async function importWithSpy(t, spy) {
  const { Instance } = WebAssembly;
  t.mock.method(WebAssembly, "Instance", function (compiled) {
    const { exports } = new Instance(compiled);
    const walkBlock = (...parameters) => {
      spy(exports);
      return exports.walkBlock(...parameters);
    };
    return { exports: { ...exports, walkBlock } };
  });
  return import(`${moduleUrl}?${encodeURIComponent(t.name)}`);
}

test("only the public names are exported", () => {
  const decoders = ["ArrayDecoder", "ArrayDecoderStream", "Decoder", "DecoderStream", "decode"];
  const errors = ["CorruptError", "DecodeError", "LimitError", "TruncatedError"];
  assert.deepEqual(Object.keys(rlestream), [...decoders, ...errors].sort());
  for (const Class of [CorruptError, LimitError, TruncatedError]) {
    const error = new Class("it failed", 7);
    assert.ok(error instanceof DecodeError);
    assert.equal(String(error), `${Class.name}: it failed (at byte 7 of the input)`);
  }
});

test("a chunk is any buffer or view", () => {
  const bytes = load("hello");
  const padded = Uint8Array.of(1, 2, ...bytes, 3);
  const shared = new SharedArrayBuffer(bytes.length);
  const foreign = runInNewContext(`new ArrayBuffer(${bytes.length})`);
  new Uint8Array(shared).set(bytes);
  new Uint8Array(foreign).set(bytes);
  const views = [new DataView(padded.buffer, 2, bytes.length), new Uint16Array(bytes.buffer)];
  const expected = new TextEncoder().encode("hello!");
  for (const chunk of [bytes.buffer, Buffer.from(bytes), shared, foreign, ...views]) {
    assert.deepEqual(decode(chunk), expected);
    assert.deepEqual([...new Decoder().feed(chunk)], [expected]);
  }
});

test("anything else is refused, and does no harm", () => {
  const decoder = new Decoder();
  for (const chunk of ["text", 5, [1, 2], null, undefined]) {
    assert.throws(() => decode(chunk), TypeError);
    assert.throws(() => decoder.feed(chunk), TypeError);
  }
  assert.throws(() => decoder.feed(new Blob([])), /binaryType/);
  assert.equal([...decoder.feed(load("hello"))].length, 1);
});

test("bad options are refused", () => {
  for (const Class of [Decoder, ArrayDecoder, DecoderStream, ArrayDecoderStream]) {
    for (const options of [1000, null, { max_size: 1 }, { maxSize: "1" }]) {
      assert.throws(() => new Class(options), TypeError);
    }
    for (const maxSize of [-1, NaN]) {
      assert.throws(() => new Class({ maxSize }), RangeError);
    }
  }
});

test("a chunk may be reused before its output is taken", () => {
  const chunk = Buffer.from(load("hello"));
  const pieces = new Decoder().feed(chunk);
  chunk.fill(0);
  assert.equal(Buffer.concat([...pieces]).toString(), "hello!");
});

test("output that is not taken comes from the next call", () => {
  const decoder = new ArrayDecoder();
  const [first] = decoder.feed(load("counting"));
  const [second] = decoder.feed(new ArrayBuffer(0));
  const numbers = [first, second, ...decoder.flush()].map(({ data }) => data[0]);
  assert.deepEqual(numbers, [0, 1, 2, 3, 4]);
});

test("decoders may take turns in the middle of a block", () => {
  const iterators = [0, 1].map(() => new ArrayDecoder().feed(load("counting")));
  for (let number = 0; number < 5; number++) {
    for (const iterator of iterators) {
      assert.deepEqual(iterator.next().value.data, new Uint16Array(6).fill(number));
      decode(load("noise"));
    }
  }
});

test("an array shares nothing with the decoder or with other arrays", () => {
  let count = 0;
  for (const array of new ArrayDecoder().feed(load("unchanged records"))) {
    assert.deepEqual(array, {
      shape: [2],
      dtype: [
        ["number", ">u2"],
        ["größe", "|u1", [2, 2]],
      ],
      fortranOrder: false,
      data: new Uint8Array(12),
    });
    assert.equal(array.data.buffer.byteLength, 12);
    array.data.fill(9);
    array.shape.push(9);
    array.dtype[1][2].push(9);
    structuredClone(array, { transfer: [array.data.buffer] });
    count++;
  }
  assert.equal(count, 3);
});

test("an error is thrown again by every later call", () => {
  for (const Class of [Decoder, ArrayDecoder]) {
    const damaged = new Class();
    assert.throws(() => [...damaged.feed(damageLastByte(load("counting")))], CorruptError);
    assert.throws(() => damaged.feed(load("counting")), CorruptError);
    assert.throws(() => damaged.flush(), CorruptError);

    const cut = new Class();
    cut.feed(load("counting").subarray(0, -1));
    assert.throws(() => cut.flush(), TruncatedError);
    assert.throws(() => cut.feed(load("counting").subarray(-1)), TruncatedError);
  }
});

test("a limit is checked before the memory is taken", (t) => {
  const [zeros, header] = [load("zeros"), load("huge header")];
  const sizes = [];
  const construct = (Class, parameters) => {
    sizes.push(typeof parameters[0] === "number" ? parameters[0] : 0);
    return new Class(...parameters);
  };
  const original = Uint8Array;
  globalThis.Uint8Array = new Proxy(original, { construct });
  t.after(() => (globalThis.Uint8Array = original));

  const options = { maxSize: 10 * MEBIBYTE };
  assert.throws(() => decode(zeros, options), LimitError);
  assert.throws(() => [...new ArrayDecoder(options).feed(header)], /larger than maxSize/);
  assert.ok(sizes.length > 0 && Math.max(...sizes) < 1000);
});

test("an array that no memory can hold is a LimitError", () => {
  const decoder = new ArrayDecoder({ maxSize: Infinity });
  assert.throws(() => [...decoder.feed(load("huge header"))], LimitError);
});

test("memory stays flat on a long stream", () => {
  const noise = load("noise");
  for (const Class of [Decoder, ArrayDecoder]) {
    const decoder = new Class();
    const before = memoryInUse();
    let count = 0;
    for (let fed = 0; fed < 40 * MEBIBYTE; fed += noise.length) {
      count += [...decoder.feed(noise.subarray(0, 999)), ...decoder.feed(noise.subarray(999))]
        .length;
    }
    assert.ok(memoryInUse() - before < 4 * MEBIBYTE);
    assert.ok(count > 100);
    assert.deepEqual(decoder.flush(), []);
  }
});

test("a stream decodes only what is read", async (t) => {
  let blocks = 0;
  const spied = await importWithSpy(t, () => blocks++);
  const stream = new spied.DecoderStream();
  const writer = stream.writable.getWriter();
  writer.write(load("zeros"));
  writer.close();
  await nextTurn();
  assert.equal(blocks, 0);

  const reader = stream.readable.getReader();
  await reader.read();
  await nextTurn();
  assert.equal(blocks, 1);
});

test("a stream that is not read stops taking input", async () => {
  let pulls = 0;
  const source = new ReadableStream({
    pull(controller) {
      pulls++;
      controller.enqueue(load("counting"));
    },
  });
  await source.pipeThrough(new ArrayDecoderStream()).getReader().read();
  await nextTurn();
  assert.ok(pulls < 5);
});

test("cancelling or damage reaches the source", async () => {
  const pipe = (chunk) => {
    let cancel;
    const cancelled = new Promise((resolve) => (cancel = resolve));
    const source = new ReadableStream({ pull: (controller) => controller.enqueue(chunk), cancel });
    return { reader: source.pipeThrough(new DecoderStream()).getReader(), cancelled };
  };
  const good = pipe(load("hello"));
  await good.reader.read();
  await good.reader.cancel("enough");
  assert.equal(await good.cancelled, "enough");

  const damaged = pipe(damageLastByte(load("hello")));
  await damaged.reader.read();
  await assert.rejects(damaged.reader.read(), CorruptError);
  assert.ok((await damaged.cancelled) instanceof CorruptError);

  const text = pipe("text");
  await assert.rejects(text.reader.read(), TypeError);
  assert.ok((await text.cancelled) instanceof TypeError);
});

test("a failure of the source reaches the reader", async () => {
  const stream = new DecoderStream();
  const writer = stream.writable.getWriter();
  const reader = stream.readable.getReader();
  await Promise.all([writer.write(load("hello").subarray(0, -END_SIZE)), reader.read()]);
  await writer.abort(new Error("the network failed"));
  await assert.rejects(reader.read(), /the network failed/);
});

test("a read that waits for input can be cancelled", async () => {
  const reader = new DecoderStream().readable.getReader();
  const reading = reader.read();
  await nextTurn();
  await reader.cancel();
  assert.equal((await reading).done, true);
});

test("a trap does not escape, and does not harm later calls", async (t) => {
  let shouldTrap = true;
  const spied = await importWithSpy(t, (exports) => {
    if (shouldTrap) {
      new Uint8Array(exports.memory.buffer).fill(0xff);
      throw new WebAssembly.RuntimeError("unreachable");
    }
  });
  assert.throws(() => spied.decode(load("hello")), spied.CorruptError);
  shouldTrap = false;
  assert.equal(spied.decode(load("hello")).length, 6);
});
