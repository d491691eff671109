// Sparse products. Short rows lie in slices of eight, entry by entry across the slice, so that
// neighbouring lanes load neighbouring numbers. Long rows are cut into segments that a whole team
// sums beforehand.
#pragma once
#include "team.h"

namespace PDCS_NAMESPACE {

PDCS_ARGUMENTS Entries {
    const double* values;
    const int* columns;                    // null when the narrow ones serve
    const unsigned short* narrow_columns;
};

PDCS_ARGUMENTS Product {
    Entries entries;
    const Index* slice_starts;
    const Index* link_starts;    // per slice, into links; null without long rows
    const int* links;            // sliced like entries: the segments of each long row
    const double* segment_sums;  // ends in a zero, for links that pad
    const double* input;
};

template <class Column>
PDCS_FN Pack strided_dot(const double* values, const Column* columns, const double* input, Index begin, Index end,
                         Index stride) {
    Pack sum = 0.0;
    for (Index k = begin; k < end; k += stride) sum += load(values + k) * gather(input, columns + k);
    return sum;
}

PDCS_FN Pack strided_dot(const Entries& entries, const double* input, Index begin, Index end, Index stride) {
    return entries.columns ? strided_dot(entries.values, entries.columns, input, begin, end, stride)
                           : strided_dot(entries.values, entries.narrow_columns, input, begin, end, stride);
}

PDCS_FN Pack row_product(const Product& a, Index row) {
    const Index slice = row >> 3, lane = row & (SLICE - 1);
    Pack sum = strided_dot(a.entries, a.input, a.slice_starts[slice] + lane, a.slice_starts[slice + 1], SLICE);
    if (a.link_starts)
        for (Index k = a.link_starts[slice] + lane; k < a.link_starts[slice + 1]; k += SLICE)
            sum += gather(a.segment_sums, a.links + k);
    return sum;
}

// A unit is one segment of a long row, padded with zeros to a multiple of eight entries.
PDCS_ARGUMENTS SumSegments {
    Entries entries;
    const Index* segment_starts;
    const int* run_starts;   // the first column of the segment's leading run of consecutive columns
    const int* run_lengths;  // a multiple of eight
    const double* input;
    double* segment_sums;
};

template <class Team>
PDCS_FN void run(const SumSegments& a, const Team& team, const Chunk& chunk) {
    for (Index segment = chunk.begin; segment < chunk.end; ++segment) {
        const Index begin = a.segment_starts[segment], dense = a.run_lengths[segment];
        const double* input = a.input + a.run_starts[segment];
        Pack sum = strided_dot(a.entries, a.input, begin + dense + team.rank() * WIDTH, a.segment_starts[segment + 1],
                               team.size() * WIDTH);
        PDCS_EACH(k, team, 0, dense) sum += load(a.entries.values + begin + k) * load(input + k);
        const double total = sum_over(team, sum);
        if (team.rank() == 0) a.segment_sums[segment] = total;
    }
}

// output = offset + matrix * input
PDCS_ARGUMENTS Multiply {
    Product product;
    const double* offset;
    double* output;
};

template <class Team>
PDCS_FN void run(const Multiply& a, const Team& team, const Chunk& chunk) {
    PDCS_EACH(i, team, chunk.begin, chunk.end) store(a.output + i, load_or(a.offset, i, 0) + row_product(a.product, i));
}

}  // namespace PDCS_NAMESPACE
