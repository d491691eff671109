// Sparse products. Short rows lie in slices of eight, entry by entry across the slice, so that
// neighbouring lanes load neighbouring numbers. Long rows are cut into segments that a whole team
// sums beforehand.
//
// Dense blocks and bands need no gathering. So a slice begins with its entries in which all eight rows
// have one column, then has those in which they have consecutive columns; a segment begins with its
// runs of eight consecutive columns.
#pragma once
#include "team.h"

namespace PDCS_NAMESPACE {

// Values and columns each have the narrowest type that holds them exactly; the other pointers are null.
PDCS_ARGUMENTS Entries {
    const double* values;
    const float* float_values;
    const signed char* byte_values;
    const int* columns;
    const unsigned short* narrow_columns;
};

PDCS_ARGUMENTS Product {
    Entries entries;
    const Index* slice_starts;
    const int* regular_counts;   // per slice: shared entries + 65536 * consecutive ones; null if there are few
    const Index* link_starts;    // per slice, into links; null without long rows
    const int* links;            // sliced like entries: the segments of each long row
    const double* segment_sums;  // ends in a zero, for links that pad
    const double* input;
};

// Entries begin, begin + stride, ...: shared up to shared_end, consecutive up to run_end, scattered up to end.
struct Span { Index begin, shared_end, run_end, end, stride; };

template <class Value, class Column>
PDCS_FN Pack span_dot(const Value* values, const Column* columns, const double* input, const Span& span) {
    Pack sum = 0.0;
    Index k = span.begin;
    if (WIDTH > 1 && k < span.run_end) {
        for (; k < span.shared_end; k += span.stride) sum += load(values + k) * input[columns[k]];
        for (; k < span.run_end; k += span.stride) sum += load(values + k) * load(input + columns[k]);
    }
    PDCS_UNROLL_LITTLE
    for (; k < span.end; k += span.stride) sum += load(values + k) * gather(input, columns + k);
    return sum;
}

template <class Column>
PDCS_FN Pack span_dot(const Entries& entries, const Column* columns, const double* input, const Span& span) {
    if (entries.values) return span_dot(entries.values, columns, input, span);
    return entries.byte_values ? span_dot(entries.byte_values, columns, input, span)
                               : span_dot(entries.float_values, columns, input, span);
}

PDCS_FN Pack span_dot(const Entries& entries, const double* input, const Span& span) {
    return entries.columns ? span_dot(entries, entries.columns, input, span)
                           : span_dot(entries, entries.narrow_columns, input, span);
}

PDCS_FN Pack row_product(const Product& a, Index row) {
    const Index slice = row >> 3, lane = WIDTH == SLICE ? 0 : row & (SLICE - 1), start = a.slice_starts[slice];
    const int counts = WIDTH > 1 && a.regular_counts ? a.regular_counts[slice] : 0;
    const Index shared_end = start + (counts & 0xffff) * SLICE, run_end = shared_end + (counts >> 16) * SLICE;
    Pack sum = span_dot(a.entries, a.input, {start + lane, shared_end, run_end, a.slice_starts[slice + 1], SLICE});
    if (a.link_starts)
        for (Index k = a.link_starts[slice] + lane; k < a.link_starts[slice + 1]; k += SLICE)
            sum += gather(a.segment_sums, a.links + k);
    return sum;
}

// A unit is one segment of a long row, padded with zeros to a multiple of eight entries.
PDCS_ARGUMENTS SumSegments {
    Entries entries;
    const Index* segment_starts;
    const int* run_lengths;  // the entries in runs
    const double* input;
    double* segment_sums;
};

template <class Team>
PDCS_FN void run(const SumSegments& a, const Team& team, const Chunk& chunk) {
    for (Index segment = chunk.begin; segment < chunk.end; ++segment) {
        const Index start = a.segment_starts[segment], end = a.segment_starts[segment + 1];
        const Span span = {start + team.rank() * WIDTH, start, start + a.run_lengths[segment], end,
                           team.size() * WIDTH};
        const double total = sum_over(team, span_dot(a.entries, a.input, span));
        if (team.rank() == 0) a.segment_sums[segment] = total;
    }
}

// output = offset + scale^2 (matrix * input)
PDCS_ARGUMENTS Multiply {
    Product product;
    const double* scale;
    const double* offset;
    double* output;
};

template <class Team>
PDCS_FN void run(const Multiply& a, const Team& team, const Chunk& chunk) {
    PDCS_EACH(i, team, chunk.begin, chunk.end) {
        const Pack scale = load_or(a.scale, i, 1);
        store(a.output + i, load_or(a.offset, i, 0) + scale * (scale * row_product(a.product, i)));
    }
}

}  // namespace PDCS_NAMESPACE
