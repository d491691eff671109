// Sparse products, and other folds over a matrix's rows.
//
// Short rows lie in slices of eight, entry by entry across the slice, so that neighbouring lanes
// load neighbouring numbers. Long rows are cut into segments, which whole teams fold beforehand.
//
// Dense blocks and bands need no gathering. So a slice begins with the entries in which all eight
// rows have one column, and goes on with those in which they have consecutive columns. A segment
// begins with its runs of eight consecutive columns. Of such eight entries, only the first's column
// is read.
#pragma once
#include "team.h"

namespace PDCS_NAMESPACE {

// How far ahead a large matrix is asked for, and the vectors beside it: about memory's latency.
constexpr Index ENTRIES_AHEAD = 256, ROWS_AHEAD = 128;

// Values and columns each have the narrowest type that is exact; the other pointers are null.
// An entry that only pads is a zero in column 0.
PDCS_ARGUMENTS Entries {
    double* values;
    float* float_values;
    signed char* byte_values;
    int* columns;
    unsigned short* narrow_columns;
    int* leading_columns;  // of every eighth entry that needs no gathering
    Index is_prefetched;   // whether they are too many for a core's own cache
    Index is_streamed;     // and for the shared one too
};

// Returns visit(values, columns), with the pointers that are in use.
template <class Visit>
PDCS_FN auto with_types(const Entries& a, const Visit& visit) {
    const auto with_values = [&](const auto* columns) PDCS_INLINED {
        if (a.values) return visit(a.values, columns);
        return a.byte_values ? visit(a.byte_values, columns) : visit(a.float_values, columns);
    };
    return a.columns ? with_values(a.columns) : with_values(a.narrow_columns);
}

PDCS_ARGUMENTS Sliced {
    Entries entries;
    Index* slice_starts;
    int* regular_counts;    // per slice: shared entries + 65536 consecutive ones; null if few
    Index* link_starts;     // per slice, into links; null without long rows
    int* links;             // sliced like entries: 1 + each segment of a long row, or 0 to pad
    Index* segment_starts;  // a segment is padded to a multiple of eight entries
    int* run_lengths;       // per segment, the entries in runs
    int* segment_rows;      // per segment, its row
    double* segment_folds;  // by link, so it begins with a zero
    Index is_joined;        // whether JoinSegments leaves each row's whole fold in its first link
};

PDCS_ARGUMENTS Product {
    Sliced matrix;
    const double* input;
    const double* totals;  // the product itself, where ranks have added it up beforehand; else null

    // In place of the matrix, what cpu/scatter.h has made of its transpose: so many whole vectors.
    const double* parts;
    Index part_count;
    Index part_length;
};

// A fold says what an entry adds to its row, given the input at its column, and how parts join.
struct Dot {
    static constexpr bool ADDS = true;
    static PDCS_FN Pack with(Pack sum, Pack value, Pack input) { return sum + value * input; }
};

struct SumOfSizes {
    static constexpr bool ADDS = true;
    static PDCS_FN Pack with(Pack sum, Pack value, Pack input) {
        return sum + magnitude(value * input);
    }
};

struct LargestSize {
    static constexpr bool ADDS = false;
    static PDCS_FN Pack with(Pack peak, Pack value, Pack input) {
        return larger(peak, magnitude(value * input));
    }
};

// The entries begin, begin + stride, ...: first shared, then consecutive, then scattered.
struct Span { Index begin, shared_end, run_end, end, stride; };

// The entries of a slice's rows, from one lane on.
PDCS_FN Span span_of_slice(const Sliced& a, Index slice, Index lane) {
    const int counts = WIDTH > 1 && a.regular_counts ? a.regular_counts[slice] : 0;
    const Index start = a.slice_starts[slice];
    const Index shared_end = start + (counts & 0xffff) * SLICE;
    const Index run_end = shared_end + (counts >> 16) * SLICE;
    return {start + lane, shared_end, run_end, a.slice_starts[slice + 1], SLICE};
}

// Where in its slice the pack at this position begins.
PDCS_FN Index first_lane(Index position) { return WIDTH == SLICE ? 0 : position & (SLICE - 1); }

template <class Fold, class Value, class Column>
PDCS_FN Pack fold_span(const Entries& a, const Value* values, const Column* columns,
                       const double* input, const Span& span) {
    Pack folded = 0.0;
    Index k = span.begin;
    if (WIDTH > 1 && k < span.run_end) {
        for (; k < span.shared_end; k += span.stride) {
            if (a.is_prefetched) prefetch(values + k, ENTRIES_AHEAD);
            folded = Fold::with(folded, load(values + k), input[a.leading_columns[k >> 3]]);
        }
        for (; k < span.run_end; k += span.stride) {
            if (a.is_prefetched) prefetch(values + k, ENTRIES_AHEAD);
            const Index column = a.leading_columns[k >> 3] + first_lane(k);
            folded = Fold::with(folded, load(values + k), load(input + column));
        }
    }

    if (WIDTH > 1 && a.is_prefetched) {  // a loop of its own, as even the test slows the other
        for (; k < span.end; k += span.stride) {
            prefetch(values + k, ENTRIES_AHEAD);
            prefetch(columns + k, ENTRIES_AHEAD);
            folded = Fold::with(folded, load(values + k), gather(input, columns + k));
        }
        return folded;
    }

    PDCS_UNROLL_LITTLE
    for (; k < span.end; k += span.stride)
        folded = Fold::with(folded, load(values + k), gather(input, columns + k));
    return folded;
}

template <class Fold>
PDCS_FN Pack fold_span(const Entries& entries, const double* input, const Span& span) {
    return with_types(entries, [&](const auto* values, const auto* columns) PDCS_INLINED {
        return fold_span<Fold>(entries, values, columns, input, span);
    });
}

template <class Fold>
PDCS_FN Pack joined(Pack one, Pack other) { return Fold::ADDS ? one + other : larger(one, other); }

template <class Fold>
PDCS_FN Pack join_parts(const Product& product, Index row) {
    Pack folded = 0.0;
    for (Index part = 0; part < product.part_count; ++part) {
        const double* own = product.parts + part * product.part_length + row;
        prefetch(own, ROWS_AHEAD / 4);
        folded = joined<Fold>(folded, load(own));
    }
    return folded;
}

// Joins the folds of a pack's long rows to those of its short ones.
template <class Fold>
PDCS_FN Pack with_segments(const Sliced& a, Index row, Pack folded) {
    const Index* links = a.link_starts + (row >> 3);
    for (Index k = links[0] + first_lane(row); k < links[1]; k += SLICE) {
        folded = joined<Fold>(folded, gather(a.segment_folds, a.links + k));
        if (a.is_joined) break;
    }
    return folded;
}

template <class Fold>
PDCS_FN Pack fold_row(const Product& product, Index row) {
    if (product.totals) return load(product.totals + row);
    if (WIDTH > 1 && product.parts) return join_parts<Fold>(product, row);

    const Sliced& a = product.matrix;
    const Span span = span_of_slice(a, row >> 3, first_lane(row));
    const Pack folded = fold_span<Fold>(a.entries, product.input, span);
    return a.link_starts ? with_segments<Fold>(a, row, folded) : folded;
}

#if PDCS_WIDTH > 1
#include "cpu/batches.h"
#endif

// Calls finish(i, fold) for each of this lane's packs of rows. The same fold must have run over the
// segments, on the same input.
//
// A streamed matrix goes row by row, as memory would stand idle while a batch is finished. There
// ask_ahead(i) may prefetch what `finish` will need.
template <class Fold, class Team, class Finish, class Ask>
PDCS_FN void each_row(const Product& product, const Team& team, const Chunk& chunk,
                      const Finish& finish, const Ask& ask_ahead) {
    const bool is_streamed = product.matrix.entries.is_streamed;
#if PDCS_WIDTH > 1
    if (!is_streamed && !product.totals && !product.parts)
        return each_row_in_batches<Fold>(product, chunk, finish);
#endif
    PDCS_EACH(i, team, chunk.begin, chunk.end) {
        if (is_streamed) ask_ahead(i);
        finish(i, fold_row<Fold>(product, i));
    }
}

template <class Fold, class Team, class Finish>
PDCS_FN void each_row(const Product& product, const Team& team, const Chunk& chunk,
                      const Finish& finish) {
    each_row<Fold>(product, team, chunk, finish, [](Index) {});
}

template <class Fold, class Team>
PDCS_FN void fold_segments(const Product& product, const Team& team, const Chunk& chunk) {
    const Sliced& a = product.matrix;
    for (Index segment = chunk.begin; segment < chunk.end; ++segment) {
        const Index start = a.segment_starts[segment];
        const Span span = {start + team.rank() * WIDTH, start, start + a.run_lengths[segment],
                           a.segment_starts[segment + 1], team.size() * WIDTH};

        const Pack part = fold_span<Fold>(a.entries, product.input, span);
        const double folded = Fold::ADDS ? sum_over(team, part) : peak_over(team, part);
        if (team.rank() == 0) a.segment_folds[1 + segment] = folded;
    }
}

// The long rows' part of a product. A unit is one segment.
PDCS_ARGUMENTS SumSegments {
    Product product;
};

template <class Team>
PDCS_FN void run(const SumSegments& a, const Team& team, const Chunk& chunk) {
    fold_segments<Dot>(a.product, team, chunk);
}

// Folds the segments of each row into its first, where they are too many for the row's one lane.
// A unit is one segment.
PDCS_ARGUMENTS JoinSegments {
    Sliced matrix;
    Index segments;
    Index adds;  // else it takes the largest
};

template <class Team>
PDCS_FN void run(const JoinSegments& a, const Team& team, const Chunk& chunk) {
    const int* rows = a.matrix.segment_rows;
    double* folds = a.matrix.segment_folds + 1;

    for (Index first = chunk.begin; first < chunk.end; ++first) {
        if (first > 0 && rows[first - 1] == rows[first]) continue;

        double folded = 0;
        for (Index k = first + team.rank(); k < a.segments && rows[k] == rows[first];
             k += team.size())
            folded = a.adds ? folded + folds[k] : folds[k] > folded ? folds[k] : folded;

        folded = a.adds ? team.total(folded) : team.peak(folded);
        if (team.rank() == 0) folds[first] = folded;
    }
}

// output = offset + matrix input
PDCS_ARGUMENTS Multiply {
    Product product;
    const double* offset;
    double* output;
};

template <class Team>
PDCS_FN void run(const Multiply& a, const Team& team, const Chunk& chunk) {
    each_row<Dot>(a.product, team, chunk, [&](Index i, Pack product) PDCS_INLINED {
        store(a.output + i, load_or(a.offset, i, 0) + product);
    });
}

// The long rows' part of FoldSizes. A unit is one segment.
PDCS_ARGUMENTS FoldSegments {
    Product product;
    Index how;

    enum How { SUM, LARGEST_ENTRY };
};

template <class Team>
PDCS_FN void run(const FoldSegments& a, const Team& team, const Chunk& chunk) {
    if (a.how == a.SUM) fold_segments<SumOfSizes>(a.product, team, chunk);
    else fold_segments<LargestSize>(a.product, team, chunk);
}

// output_i = a fold of |scale_i a_ij input_j| over row i's entries, and 0 if it has none.
PDCS_ARGUMENTS FoldSizes {
    Product product;
    Index how;  // as in FoldSegments
    const double* scale;
    double* output;
};

template <class Team>
PDCS_FN void run(const FoldSizes& a, const Team& team, const Chunk& chunk) {
    const auto finish = [&](Index i, Pack folded) PDCS_INLINED {
        store(a.output + i, magnitude(load_or(a.scale, i, 1)) * folded);
    };
    if (a.how == FoldSegments::SUM) each_row<SumOfSizes>(a.product, team, chunk, finish);
    else each_row<LargestSize>(a.product, team, chunk, finish);
}

}  // namespace PDCS_NAMESPACE
