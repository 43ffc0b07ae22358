/* The kernels: stateless functions over byte spans.
 *
 * A kernel reads only `src` and touches only `dst` and `scratch`, whatever they hold and even if
 * another thread changes `src` meanwhile. It may leave litter anywhere in `dst` past its result.
 * The spans must not overlap. The Python twins in ../twins say what each one computes.
 */
#pragma once
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct {
    const uint8_t *data;
    size_t size;
} source;

typedef struct {
    uint8_t *data;
    size_t size;
} target;

typedef struct {
    size_t read, written;
} progress;

/* NULL, or what is wrong with the input. */
typedef const char *fault;

/* A byte from `threshold` up is a marker: the next byte stands (marker - bias) times. */
typedef struct {
    size_t threshold, bias, longest;
} marker_dialect;

/* A header below 0x80 is followed by (header + literal_bias) items. Any other is followed by one
 * item, which stands ((header ^ run_flip) - 0x80 + run_bias) times, unless `at_80` overrules. */
enum { AT_80_RUN, AT_80_SKIP, AT_80_END };
typedef struct {
    size_t item_size, longest, literal_bias, run_flip, run_bias, at_80;
} packet_dialect;

/* Rows are `length` bytes, and the first has `left` to go; both are whole items, and not zero.
 * Unless `flush` is set, a token that more input could change is left unread. */
typedef struct {
    size_t length, left;
    bool flush;
} row_layout;

enum { METHOD_RUNS, METHOD_HUFFMAN, METHOD_BEST, METHOD_SMALLEST };
/* `block_size` is 1 to LARGEST_BLOCK. An `item_size` of 0 is found for each block, and so
 * are `row_bytes` of FIND_ROWS. Those searches start from the hints that are not 0: an item
 * size, and the bytes in an array's last axis and in its last two. */
enum { FIND_ROWS = 1 << 24 };
typedef struct {
    size_t method, item_size, row_bytes, block_size, item_hint, row_hints[2];
} block_options;

/* The chain is the checksum of a frame so far, from which the next one goes on; or else this. */
#define BETWEEN_FRAMES (UINT64_C(1) << 32)

enum { WALK_MEASURE, WALK_CHECK, WALK_DECODE };
/* A walk ends once it has `goal` bytes of output, or after an end mark with `one_frame`. It stops
 * before what is incomplete, has a bad header, or would take the output past `limit`. To decode,
 * `dst.size` must be at least `limit`. */
typedef struct {
    size_t action, goal, limit;
    bool one_frame;
} walk_options;

/* It ends after the last good block. */
typedef struct {
    progress done;
    uint64_t chain;
    fault problem;
} walk;

enum {
    MASK_WHOLE,
    MASK_SHORT,
    MASK_IN_NUMBER,
    MASK_FOREIGN,
    MASK_OVERFLOW,
    MASK_NEGATIVE,
    MASK_TOO_LONG
};

/* `spans` are pairs of bytes: how many units to keep, and then how many to change. The bytes of the
 * changed units, end to end, are a patch's changes. A call moves those after the first `skip`.
 * A `unit` is never 0. */
typedef struct {
    source spans;
    size_t unit, skip;
    bool is_xor;
} patch_part;

typedef struct {
    size_t spans_size, kept_edges, new_edges, xor_edges;
} comparison;

/* The format's limits: the bytes in a block, the depth of its sections, and the fewest bytes that
 * OUTLINES may stand for. */
enum { LARGEST_BLOCK = 1 << 20, DEEPEST_NESTING = 4, FEWEST_FOR_OUTLINES = 1024 };
/* A Codebook's longest code has 255 bits. */
enum { LONGEST_CODEWORD_BYTES = 32 };

static inline size_t smaller(size_t a, size_t b) { return a < b ? a : b; }
static inline size_t larger(size_t a, size_t b) { return a > b ? a : b; }
static inline bool is_pixel_size(size_t size) { return size >= 1 && size <= LARGEST_BLOCK; }
static inline bool is_item_size(size_t size) { return (size >= 1 && size <= 4) || size == 8; }

/* The least `dst.size` that each encoder needs for `size` bytes. */
static inline size_t token_workspace(size_t size) { return 2 * size + 256; }
static inline size_t mask_workspace(size_t size) { return size + size / 4 + 32; }
static inline size_t spans_workspace(size_t size, size_t unit) { return 2 * (size / unit + 1); }
/* Each block with its header and checksum, and room to try sections that turn out larger.
 * writers/blocks.h asserts that this covers them. */
static inline size_t block_workspace(size_t size, size_t block_size) {
    return size + size / block_size * 10 + 2 * smaller(size, block_size) + 1024;
}

typedef struct {
    const char *name;

    progress (*encode_markers)(source src, target dst, marker_dialect, row_layout);
    progress (*encode_packets)(source src, target dst, packet_dialect, row_layout);
    /* These stop before a token that is incomplete, does not fit, or is the end mark.
     * If `dst.data` is NULL they only measure. */
    progress (*decode_markers)(source src, target dst, marker_dialect);
    progress (*decode_packets)(source src, target dst, packet_dialect);

    /* This opens a frame first if `chain` is between two. With `finish`, it closes the frame. */
    size_t (*write_blocks)(source src, target dst, target scratch, uint64_t *chain, bool finish,
                           block_options);
    walk (*walk_blocks)(source src, target dst, target scratch, uint64_t chain, walk_options);

    /* A mask is in rows of `width` pixels, which divides its size; or with 1, in COCO's order.
     * Its counts are text, or else int64_t. Decoding returns one of MASK_WHOLE and its fellows. */
    size_t (*encode_mask)(source src, target dst, target scratch, size_t width);
    size_t (*decode_mask)(source src, target dst, bool is_text, progress *done);

    /* `before` has the size of `src`. This writes spans that cover all of it. */
    comparison (*compare_slices)(source src, source before, target dst, size_t unit,
                                 size_t pixel_size);
    /* These three leave no litter, and the first two take any spans. take_changes writes changes
     * to `dst`, makes them in `before` too, which has the size of `src`, and returns their size.
     * apply_changes makes the changes `src` in the slice `dst`. copy_slice needs equal sizes. */
    size_t (*take_changes)(source src, target before, target dst, patch_part);
    void (*apply_changes)(source src, target dst, patch_part);
    void (*copy_slice)(source src, target dst);

    /* The least `scratch.size` for write_blocks and encode_mask of `size` bytes, and for a walk
     * that decodes up to `limit`. Each is the sum of its kernel's parts: see vectors/arena.h. */
    size_t (*encoding_scratch)(size_t size, block_options);
    size_t (*mask_scratch)(size_t size, size_t width);
    size_t (*decoding_scratch)(size_t limit);
} backend;

/* The backends that this CPU can run, best first, then NULL. */
enum { MOST_BACKENDS = 3 };
void list_backends(const backend *found[MOST_BACKENDS + 1]);

/* zlib's CRC-32. It uses the first of the kernels that this CPU can run; NULL ends their list. */
uint32_t checksum(uint32_t earlier, source src);
typedef uint32_t (*checksum_kernel)(uint32_t remainder, source src);
enum { MOST_CHECKSUM_KERNELS = 4 };
extern checksum_kernel checksum_kernels[MOST_CHECKSUM_KERNELS + 1];

/* The bit loops of a Codebook, whose codes may be of any length. They need no vectors. */
typedef struct {
    uint8_t length, bits[LONGEST_CODEWORD_BYTES];
} codeword;

/* A branch is the index of an inner node, LEAF plus a byte value, or anything above: no code. */
enum { LEAF = 256, NO_CODE = 512 };
typedef struct {
    uint16_t branches[LEAF][2];
} code_tree;

void count_bytes(source src, uint64_t counts[256]);
/* Stops early if `dst` is full. */
void write_codes(source src, target dst, const codeword codes[256]);
/* Stops when `dst` is full, or at a code that is cut short or unknown. `read` counts the bits
 * before that code. */
progress read_codes(source src, target dst, const code_tree *tree);
