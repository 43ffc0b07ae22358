// Checks a dtype's `descr`: a type's name, a type with a shape, or a list of fields.
//
// It accepts what _formats/npy/dtypes.py does with NumPy 2 on 64-bit Linux.

import { ContentError } from "./errors.js";
import { Tuple } from "./literals.js";

/** NumPy keeps a dtype's sizes and counts in C ints. */
const LARGEST_COUNT = 2n ** 31n - 1n;
const MOST_AXES = 64;

const NUMBER_TYPE = /^([biufc])(\d{1,2})$/;
const TEXT_TYPE = /^([SUV])(\d{1,10})$/;
const TIME_TYPE = /^([Mm])8(?:\[([1-9]\d{0,9})?(?:[YMWDhms]|[munpfa]s)\])?$/;
const NUMBER_TYPES = "b1 i1 i2 i4 i8 u1 u2 u4 u8 f2 f4 f8 f16 c8 c16 c32".split(" ");
/** The types that have a name of one character as well. */
// prettier-ignore
const LONG_NAMES = new Map(Object.entries({
  "?": "b1",
  b: "i1", h: "i2", i: "i4", l: "i8", q: "i8",
  B: "u1", H: "u2", I: "u4", L: "u8", Q: "u8",
  e: "f2", f: "f4", d: "f8", g: "f16",
  F: "c8", D: "c16", G: "c32",
}));

/**
 * @typedef {object} Dtype
 * @property {string} kind NumPy's letter for it, except that a record has "record".
 * @property {bigint} size The bytes in an item.
 * @property {boolean} [hasObjects]
 */

/**
 * Return what an untrusted `descr` describes, or throw ContentError.
 *
 * @param {unknown} descr
 * @returns {Dtype}
 */
export function parseDtype(descr) {
  let dtype;
  if (typeof descr === "string") {
    dtype = parseTypeName(descr);
  } else if (descr instanceof Tuple && descr.items.length === 2) {
    dtype = parseSubarray(descr.items[0], descr.items[1]);
  } else if (Array.isArray(descr)) {
    dtype = parseRecord(descr);
  } else {
    throw foreignDtype();
  }
  checkCount(dtype.size);
  return dtype;
}

/**
 * Return the lengths of an untrusted shape, or throw ContentError.
 *
 * @param {unknown} shape
 * @returns {bigint[]}
 */
export function parseShape(shape) {
  if (!(shape instanceof Tuple) || !shape.items.every(isLength)) {
    throw new ContentError("a shape is not a tuple of whole numbers");
  }
  if (shape.items.length > MOST_AXES) {
    throw new ContentError(`a shape has over ${MOST_AXES} axes`);
  }
  return shape.items;
}

/** @param {bigint[]} lengths */
export function product(lengths) {
  return lengths.reduce((result, length) => result * length, 1n);
}

/**
 * NumPy leaves out the lengths that are 0 when it judges whether a shape is too large.
 *
 * @param {bigint[]} lengths
 */
export function nonzeroProduct(lengths) {
  return product(lengths.filter((length) => length > 0n));
}

/**
 * @param {unknown} value
 * @returns {value is bigint}
 */
function isLength(value) {
  return typeof value === "bigint" && value >= 0n;
}

/**
 * @param {string} descr
 * @returns {Dtype}
 */
function parseTypeName(descr) {
  const withoutOrder = descr.replace(/^[<>|=]/, "");
  const name = LONG_NAMES.get(withoutOrder) ?? withoutOrder;
  if (name === "O") {
    return { kind: "O", size: 8n, hasObjects: true };
  }
  const number = NUMBER_TYPE.exec(name);
  if (number) {
    const [, kind, digits] = number;
    const size = BigInt(digits);
    if (NUMBER_TYPES.includes(`${kind}${size}`)) {
      return { kind, size };
    }
  }
  const text = TEXT_TYPE.exec(name);
  if (text) {
    const [, kind, length] = text;
    const characterSize = kind === "U" ? 4n : 1n;
    return { kind, size: BigInt(length) * characterSize };
  }
  const time = TIME_TYPE.exec(name);
  if (time) {
    const [, kind, units = "1"] = time;
    checkCount(BigInt(units));
    return { kind, size: 8n };
  }
  throw foreignDtype();
}

/**
 * @param {unknown} descr That of the items.
 * @param {unknown} shape
 * @returns {Dtype}
 */
function parseSubarray(descr, shape) {
  const base = parseDtype(descr);
  const lengths = parseShape(shape);
  checkCount(nonzeroProduct(lengths));
  if (base.size === 0n && base.kind !== "record") {
    throw new ContentError("its dtype gives a shape to a type of no size");
  }
  if (lengths.length === 0) {
    return base;
  }
  return { kind: "V", size: product(lengths) * base.size, hasObjects: base.hasObjects };
}

/**
 * @param {unknown[]} fields Each is a label and a type, and perhaps a shape.
 * @returns {Dtype}
 */
function parseRecord(fields) {
  const record = { kind: "record", size: 0n, hasObjects: false };
  const keys = [];
  for (const field of fields) {
    if (!(field instanceof Tuple) || field.items.length < 2) {
      throw new ContentError("a field has no name and type");
    }
    const [label, ...type] = field.items;
    const dtype = parseDtype(type.length === 1 ? type[0] : new Tuple(type));
    record.size += dtype.size;
    const isPadding = label === "" && dtype.kind === "V";
    if (!isPadding) {
      keys.push(...keysOf(label));
      record.hasObjects ||= Boolean(dtype.hasObjects);
    }
  }
  if (new Set(keys).size < keys.length) {
    throw new ContentError("its dtype repeats a name or a title");
  }
  return record;
}

/**
 * Return the strings by which a field can be looked up.
 *
 * @param {unknown} label A name, or a title of any type and a name.
 */
function keysOf(label) {
  const parts = label instanceof Tuple ? label.items : [null, label];
  const [title, name] = parts;
  if (parts.length !== 2 || typeof name !== "string") {
    throw new ContentError("a field's name is not a string");
  }
  return typeof title === "string" ? [title, name] : [name];
}

/** @param {bigint} count */
function checkCount(count) {
  if (count > LARGEST_COUNT) {
    throw new ContentError("its dtype is too large");
  }
}

function foreignDtype() {
  return new ContentError("its dtype is not one that NumPy writes");
}
