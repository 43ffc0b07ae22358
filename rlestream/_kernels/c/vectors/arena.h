/* The allocator that carves a kernel's scratch memory into parts.
 *
 * An arena is the scratch that is still free. A function that takes one by value gives back its
 * parts just by returning. One that takes a pointer leaves its parts to the caller.
 *
 * Beside each function that carves is one named *_scratch, which adds up room_for() its parts and
 * the scratch of its callees. These sums grow with their argument, so they hold for anything
 * shorter too. The entry points' sums are what a caller must supply.
 *
 * Under AddressSanitizer, all but the live parts is poisoned, and a gap follows each part. */
#pragma once
#include "scalar.h"

#ifdef HAS_ADDRESS_SANITIZER
#include <sanitizer/asan_interface.h>
enum { PART_GAP = 64 };
#define POISON(start, size) __asan_poison_memory_region(start, size)
#define UNPOISON(start, size) __asan_unpoison_memory_region(start, size)
#else
enum { PART_GAP = 0 };
#define POISON(start, size) ((void)(start), (void)(size))
#define UNPOISON(start, size) ((void)(start), (void)(size))
#endif

/* tests/fuzz/shrink.c makes one part shorter, to show that the sanitizer would notice. */
#ifdef RLESTREAM_SHRINKABLE_PARTS
size_t usable_size(const char *name, size_t size);
#else
#define usable_size(name, size) ((void)(name), (size))
#endif

/* This suits any number, and AddressSanitizer can only start a usable region at such an address. */
enum { PART_ALIGNMENT = 8 };

typedef struct {
    uint8_t *next, *end;
} arena;

/* The most that a part of `size` bytes takes from an arena. */
INLINE size_t room_for(size_t size) { return size + PART_ALIGNMENT - 1 + PART_GAP; }

INLINE size_t room_for_aligned(size_t size, size_t alignment) { return alignment + room_for(size); }

/* The memory that open_arena needs, for parts that take this much room. */
INLINE size_t arena_size(size_t room) { return room_for(0) + room; }

/* The distance from the start of a part to the start of the next. */
INLINE size_t part_stride(size_t size) { return room_for(size) / PART_ALIGNMENT * PART_ALIGNMENT; }

/* Releases check this too. Only a wrong *_scratch function can make it fail, and then stopping is
 * better than writing over memory that belongs to something else. */
INLINE void advance(arena *scratch, size_t size) {
    const bool fits = size <= distance(scratch->next, scratch->end);
    ASSERT(fits);
    if (unlikely(!fits)) __builtin_trap();
    scratch->next += size;
}

INLINE arena open_arena(target memory) {
    POISON(memory.data, memory.size);
    const size_t padding = -(uintptr_t)memory.data % PART_ALIGNMENT + PART_GAP;
    return (arena){memory.data + smaller(padding, memory.size), memory.data + memory.size};
}

/* Makes the memory that open_arena was given fit for other uses again. */
INLINE void close_arena(target memory) { UNPOISON(memory.data, memory.size); }

/* Returns a new part, which holds litter. Only the tests use its `name`. */
INLINE void *carve(const char *name, arena *scratch, size_t size) {
    uint8_t *part = scratch->next;
    advance(scratch, part_stride(size));
    POISON(part, distance(part, scratch->end)); /* parts that were given back may lie there */
    UNPOISON(part, usable_size(name, size));
    return part;
}

/* `alignment` is a power of two. */
INLINE void *carve_aligned(const char *name, arena *scratch, size_t size, size_t alignment) {
    advance(scratch, -(uintptr_t)scratch->next % alignment);
    return carve(name, scratch, size);
}

/* Keeps the first `size` bytes of `part`. Gives back the rest of it, and all later parts. */
INLINE void trim(arena *scratch, const void *part, size_t size) {
    uint8_t *start = (uint8_t *)part;
    ASSERT(start + part_stride(size) <= scratch->next);
    scratch->next = start + part_stride(size);
    POISON(start + size, distance(start + size, scratch->end));
}
