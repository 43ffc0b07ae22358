/* Makes the part of the scratch that SHRINK_PART names shorter than it should be. `run shrink` does
 * that to each part in turn, and expects AddressSanitizer to notice.
 *
 * A part loses one byte, so being caught also shows that it is no larger than it must be. To try a
 * larger cut, set SHRINK_PERCENT. */
#include "harness.h"
#include "vectors/arena.h"

/* These lose a share of their size instead, since the seeded inputs do not fill them. */
static const struct {
    const char *name;
    size_t percent;
} LOOSE_PARTS[] = {
    {"model", 1},              /* it ends in a few bytes of padding */
    {"payload of runs", 1},    /* a copy overruns by one byte less than OVERRUN */
    {"joined parts", 6},       /* only a block that edges barely make smaller fills them */
    {"slots of strays", 6},    /* a value must be new before it can have a slot */
    {"stream of outlines", 6}, /* it stops within MOST_BYTES_AT_ONCE of its end */
};

static const char *shrunk_part;
static size_t percent;

__attribute__((constructor)) static void choose_part(void) {
    shrunk_part = getenv("SHRINK_PART");
    if (!shrunk_part) return;
    for (size_t i = 0; i < sizeof LOOSE_PARTS / sizeof *LOOSE_PARTS; i++)
        if (!strcmp(shrunk_part, LOOSE_PARTS[i].name)) percent = LOOSE_PARTS[i].percent;
    const char *chosen_percent = getenv("SHRINK_PERCENT");
    if (chosen_percent) percent = strtoul(chosen_percent, NULL, 10);
    if (percent) printf("%zu%%", percent);
    else printf("one byte");
    fflush(stdout);
}

size_t usable_size(const char *name, size_t size) {
    if (!shrunk_part || strcmp(name, shrunk_part)) return size;
    const size_t cut = percent ? size * percent / 100 : 1;
    return size - smaller(size, cut);
}
