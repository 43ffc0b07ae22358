/* Forges OUTLINES with the writer's own parts, so that the reader meets what no image would give.
 */
#include "harness.h"
#include "writers/outlines.h"

static size_t next_byte(source src, size_t *at) { return src.data[(*at)++ % src.size]; }

static void forge_value(symbol_writer *writer, size_t item_size, source src, size_t *at) {
    for (size_t i = 0; i < 2 * item_size; i++)
        put_symbol(writer, VALUE_NIBBLES + i, next_byte(src, at) % 16);
}

/* Returns the number of the value, which may not exist. */
static size_t forge_choice(symbol_writer *writer, const outlines *so_far, size_t item_size,
                           size_t *values, source src, size_t *at) {
    size_t byte = next_byte(src, at), slot = byte == 255 ? byte : byte % *values;
    put_symbol(writer, table_for_value(so_far),
               byte % 4 ? smaller(1 + slot, OTHER_SLOT) : NEW_VALUE);
    if (byte % 4 == 0) {
        forge_value(writer, item_size, src, at);
        return (*values)++;
    }
    if (1 + slot >= OTHER_SLOT) {
        put_symbol(writer, SLOT_NIBBLES, slot / 16);
        put_symbol(writer, SLOT_NIBBLES + 1 + slot / 16, slot % 16);
    }
    return number_in_slot(slot, *values - 1);
}

/* Unless `is_careless`, a symbol that would be an error gives way to a stray. */
static void forge_edges(symbol_writer *writer, outlines *so_far, size_t count, size_t item_size,
                        source src, bool is_careless) {
    size_t at = 0, values = 1;
    forge_value(writer, item_size, src, &at);
    while (so_far->count < count) {
        size_t byte = next_byte(src, &at), symbol = byte % 16;
        int64_t distance = byte == 0xBE ? 40000 : 1 + (int64_t)byte / 16;
        int64_t step = symbol >= FAR_WITH
                           ? SHORT_STEP + distance
                           : (int64_t)(symbol > SHORT_STEP ? symbol - SHORT_STEP : symbol);
        bool is_against = symbol == FAR_AGAINST || (symbol > SHORT_STEP && symbol < FAR_WITH);
        if (has_candidate(so_far) && goes_left(candidates_past(so_far)) != is_against) step = -step;
        int64_t place =
            expected_place(so_far) + (symbol == STRAY_NEAR ? NEAR_BIAS - distance : step);
        bool is_sound = symbol <= STRAY_BACK && has_candidate(so_far) &&
                        (symbol == SKIP || place > last_place(so_far));
        if (!is_sound && !(is_careless && byte > 200)) symbol = STRAY_AFTER + byte % 2;
        put_mixed(writer, tables_for_symbol(so_far), symbol);
        if (symbol > STRAY_BACK || (symbol < STRAY_AFTER && !has_candidate(so_far))) return;
        const int64_t before = last_place(so_far);
        if (symbol == SKIP) skip_candidate(so_far);
        else if (symbol < SKIP) {
            if (symbol >= FAR_WITH)
                put_distance(writer, table_for_far_size(so_far, symbol), distance);
            follow_candidate(so_far, step);
        } else {
            put_distance(writer,
                         symbol == STRAY_NEAR ? NEAR_DISTANCES : table_for_distance(so_far, symbol),
                         distance);
            size_t number = symbol == STRAY_BACK
                                ? number_before_last(so_far)
                                : forge_choice(writer, so_far, item_size, &values, src, &at);
            add_stray(so_far, symbol, symbol == STRAY_NEAR ? place : last_place(so_far) + distance,
                      number);
        }
        bool is_astray = last_place(so_far) <= before || last_place(so_far) > LARGEST_BLOCK;
        if (symbol != SKIP && is_astray) return;
    }
}

/* Models all the edges of the input, however dense. The encoder would give up on such a block long
 * before its stream was full, so only this reaches the end of that. */
static void fill_stream(source src, grid shape) {
    const size_t count = src.size / shape.item_size;
    const source items = {src.data, count * shape.item_size};
    if (items.size < 2 * MOST_BYTES_AT_ONCE) return;
    const size_t for_list = room_for(edge_list_size(count));
    target room =
        allocate(arena_size(room_for(items.size) + for_list + outline_state_scratch(count)));
    arena scratch = open_arena(room);
    uint8_t *stream = carve_stream(items.size, &scratch);
    const edge_list listed = list_edges(shape.item_size, items, count, &scratch);
    CHECK(model_edges(listed, shape, stream, scratch).size <= items.size);
    free(room.data);
}

void fuzz_outlines(source src, const uint8_t *knobs) {
    const size_t item_size = (size_t[]){1, 2, 3, 4, 8}[knobs[0] / 8 % 5],
                 count = smaller(src.size, 2000);
    const grid shape = {item_size, knobs[3] % item_size, (31 + item_size + knobs[2]) / item_size};
    target room = allocate(arena_size(outline_state_scratch(count)));
    target payload = allocate(src.size + 64 * (count + 1));
    write_grid(shape, payload.data);
    write_number(payload.data + GRID_HEADER, 3, count - 1);
    uint8_t *stream = payload.data + OUTLINES_HEADER + shape.lead;

    outlines so_far;
    arena scratch = open_arena(room);
    symbol_writer writer = {0, UINT64_MAX, stream, carve_model(&scratch)};
    start_outlines(&so_far, count, shape.row, &scratch);
    forge_edges(&writer, &so_far, count, item_size, src, knobs[1] & 4);
    size_t items =
        larger((size_t)last_place(&so_far) + knobs[4] % 4, FEWEST_FOR_OUTLINES / item_size + 1);
    size_t size =
        shape.lead + smaller(larger(items, 4 * count), (LARGEST_BLOCK / 4) / item_size) * item_size;
    decode_payload(OUTLINES, size,
                   (source){payload.data, distance(payload.data, end_stream(&writer))});
    memcpy(stream, src.data, src.size);
    decode_payload(OUTLINES, size,
                   (source){payload.data, distance(payload.data, stream) + src.size});
    free(payload.data);
    free(room.data);
    fill_stream((source){src.data, smaller(src.size, 2000)}, shape);
    fuzz_drawn(METHOD_SMALLEST, src, item_size, shape.row, knobs);
}
