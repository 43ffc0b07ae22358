/* The functions for run markers, packets and COCO masks. */

static marker_dialect markers_from(const size_t *n) { return (marker_dialect){n[0], n[1], n[2]}; }

/* The kernels give wrong bytes, or overrun, with any dialect that this refuses. */
static bool are_markers(marker_dialect d) {
    /* A window's markers are found by their top two bits, unless every byte is one. */
    if (d.threshold != 0 && d.threshold != 0xC0) return false;
    /* No marker may stand for a count below 0, and that for 1 must be a marker. */
    if (d.bias > d.threshold || d.bias + 1 < d.threshold) return false;
    /* A run within a window, of up to 63 bytes, is never split; and its marker is one byte. */
    return d.longest >= 63 && d.longest <= 255 - d.bias;
}

static packet_dialect packets_from(const size_t *n) {
    return (packet_dialect){n[0], n[1], n[2], n[3], n[4], n[5]};
}

/* The same for packets. The constants named here are in tokens/packets.h. */
static bool are_packets(packet_dialect d) {
    /* The headers of runs count up from 0x80, or down from 0xFF. */
    if (d.run_flip != 0 && d.run_flip != 0x7F) return false;
    if (d.item_size < 1 || d.item_size > 4 || d.at_80 > AT_80_END) return false;

    /* The decoder copies LONGEST_PACKET (128) items for a literal, and fills LONGEST_RUN (129) for
     * a run, whatever the header says. Past those it would leave bytes unwritten. */
    if (d.literal_bias > 128 - 0x7F || d.run_bias > 129 - 0x7F) return false;

    /* The encoder writes runs of 2 to `longest` items, and none may need a header of 0x80 that
     * means something else. */
    const bool is_80_taken = d.at_80 != AT_80_RUN;
    const size_t shortest_run = d.run_bias + (is_80_taken && !d.run_flip);
    const size_t longest_run = 0x7F + d.run_bias - (is_80_taken && d.run_flip);
    if (shortest_run > 2 || d.longest > longest_run) return false;

    /* It copies LONGEST_PACKET items for a full literal, which is then at most one too many; and
     * that literal's header must stay below 0x80. */
    return d.longest >= 127 && d.longest <= 0x7F + d.literal_bias;
}

static row_layout rows_from(const size_t *n) { return (row_layout){n[0], n[1], n[2]}; }

static bool can_encode_rows(const call *c, size_t item_size) {
    row_layout rows = rows_from(c->numbers);
    return rows.length && rows.left && rows.length % item_size == 0 && rows.left % item_size == 0 &&
           c->dst.size >= token_workspace(c->src.size);
}

FUNCTION(encode_markers, "sdnnnnnn") {
    marker_dialect dialect = markers_from(c->numbers + 3);
    if (!begin(c, are_markers(dialect) && can_encode_rows(c, 1), 0)) return NULL;
    row_layout rows = rows_from(c->numbers);
    return give_progress(c, c->kernels->encode_markers(c->src, c->dst, dialect, rows));
}

FUNCTION(encode_packets, "sdnnnnnnnnn") {
    packet_dialect dialect = packets_from(c->numbers + 3);
    if (!begin(c, are_packets(dialect) && can_encode_rows(c, dialect.item_size), 0)) return NULL;
    row_layout rows = rows_from(c->numbers);
    return give_progress(c, c->kernels->encode_packets(c->src, c->dst, dialect, rows));
}

FUNCTION(decode_markers, "smnnn") {
    marker_dialect dialect = markers_from(c->numbers);
    if (!begin(c, are_markers(dialect), 0)) return NULL;
    return give_progress(c, c->kernels->decode_markers(c->src, c->dst, dialect));
}

FUNCTION(decode_packets, "smnnnnnn") {
    packet_dialect dialect = packets_from(c->numbers);
    if (!begin(c, are_packets(dialect), 0)) return NULL;
    return give_progress(c, c->kernels->decode_packets(c->src, c->dst, dialect));
}

FUNCTION(encode_mask, "sn") {
    size_t width = c->numbers[0];
    PyObject *room =
        begin_with_output(c, width && c->src.size % width == 0, mask_workspace(c->src.size),
                          c->kernels->mask_scratch(c->src.size, width));
    if (!room) return NULL;
    size_t size = c->kernels->encode_mask(c->src, c->dst, scratch_of(c), width);
    finish(c);
    PyObject *text = PyUnicode_DecodeASCII((const char *)c->dst.data, (Py_ssize_t)size, NULL);
    Py_DECREF(room);
    return text;
}

FUNCTION(decode_mask, "sdn") {
    if (!begin(c, c->numbers[0] || c->src.size % sizeof(int64_t) == 0, 0)) return NULL;
    progress done;
    size_t verdict = c->kernels->decode_mask(c->src, c->dst, c->numbers[0], &done);
    finish(c);
    return Py_BuildValue("nn", (Py_ssize_t)verdict, (Py_ssize_t)done.read);
}
