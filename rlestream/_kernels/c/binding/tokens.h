/* The functions for run markers, packets and COCO masks. */

static marker_dialect markers_from(const size_t *n) { return (marker_dialect){n[0], n[1], n[2]}; }

static bool are_markers(marker_dialect d) {
    return (d.threshold == 0 || d.threshold == 0xC0) && d.bias <= d.threshold && d.longest >= 63 &&
           d.longest <= 255 - d.bias;
}

static packet_dialect packets_from(const size_t *n) {
    return (packet_dialect){n[0], n[1], n[2], n[3], n[4], n[5]};
}

static bool are_packets(packet_dialect d) {
    bool counts_fit = d.run_flip ? d.run_flip == 0x7F && d.run_bias <= 2 : d.run_bias <= 1;
    return d.item_size >= 1 && d.item_size <= 4 && (d.longest == 127 || d.longest == 128) &&
           d.literal_bias <= 1 && counts_fit && d.at_80 <= AT_80_END;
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
                          mask_scratch(c->src.size, width));
    if (!room) return NULL;
    size_t size = c->kernels->encode_mask(c->src, c->dst, c->scratch, width);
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
