// Products with the transpose of a sliced matrix that has far more rows than columns.
//
// Each row adds its terms to the short result, which stays in the cache while the long input is
// read in order. So that no two threads add to one number, the rows are cut into a fixed number of
// parts, each with a result of its own, and product.h joins those. Only a CPU gains by it.
#pragma once
#include "../slicing.h"

namespace PDCS_NAMESPACE {

// A unit is one part.
PDCS_ARGUMENTS ScatterRows {
    Product product;  // its matrix is the one that is stored
    Index how;
    Index slices;
    Index segments;
    double* parts;  // the product's

    enum How { SUM, LARGEST_ENTRY, DOT };
};

template <class Fold, class Value, class Column>
struct Scattering {
    static constexpr Index RESULTS_AHEAD = 32;  // entries; the result lies in the second cache

    const Entries& entries;
    const Value* values;
    const Column* columns;
    double* result;
    Index size;  // of the entries

    PDCS_FN Pack terms(Index k, Pack input) const {
        prefetch(values + k, ENTRIES_AHEAD);
        return Fold::with(0.0, load(values + k), input);
    }

    static PDCS_FN void add(double& to, double term) {
        to = Fold::ADDS ? to + term : term > to ? term : to;
    }

    PDCS_FN void add_shared(Index k, Pack input) const {
        const Pack own = terms(k, input);
        add(result[entries.leading_columns[k >> 3]],
            Fold::ADDS ? sum_of_lanes(own) : peak_of_lanes(own));
    }

    PDCS_FN void add_consecutive(Index k, Pack input) const {
        double* to = result + entries.leading_columns[k >> 3] + first_lane(k);
        store(to, joined<Fold>(load(to), terms(k, input)));
    }

    PDCS_FN void add_scattered(Index k, Pack input) const {
        prefetch(columns + k, ENTRIES_AHEAD);
        if (sizeof(Column) > 2 && k + RESULTS_AHEAD + WIDTH <= size)  // a narrow result is near
            for (int lane = 0; lane < WIDTH; ++lane)
                prefetch(result, columns[k + RESULTS_AHEAD + lane]);

        double own[WIDTH];
        store(own, terms(k, input));
        for (int lane = 0; lane < WIDTH; ++lane) add(result[columns[k + lane]], own[lane]);
    }

    PDCS_FN void add_span(const Span& span, Pack input) const {
        Index k = span.begin;
        for (; k < span.shared_end; k += span.stride) add_shared(k, input);
        for (; k < span.run_end; k += span.stride) add_consecutive(k, input);
        for (; k < span.end; k += span.stride) add_scattered(k, input);
    }
};

// The first slice of a part. Parts have about equally many entries and rows.
inline Index first_slice(const ScatterRows& a, Index part) {
    const auto cost_before = [&](Index k) { return a.product.matrix.slice_starts[k] + k * SLICE; };
    const Index target = cost_before(a.slices) * part / a.product.part_count;

    Index low = 0, high = a.slices;
    while (low < high) {
        const Index middle = (low + high) / 2;
        if (cost_before(middle) < target) low = middle + 1;
        else high = middle;
    }
    return low;
}

template <class Fold, class Value, class Column>
void scatter_part(const ScatterRows& a, const Value* values, const Column* columns, Index part) {
    const Product product = a.product;
    const Sliced& matrix = product.matrix;
    double* result = a.parts + part * product.part_length;
    for (Index i = 0; i < product.part_length; ++i) result[i] = 0;

    const Index size =
        a.segments ? matrix.segment_starts[a.segments] : matrix.slice_starts[a.slices];
    const Scattering<Fold, Value, Column> to = {matrix.entries, values, columns, result, size};

    const Index end = first_slice(a, part + 1) * SLICE;
    for (Index row = first_slice(a, part) * SLICE; row < end; row += WIDTH) {
        prefetch(product.input + row, ROWS_AHEAD);
        const Pack input = load(product.input + row);
        if (all(equal(input, 0.0))) continue;  // as where variables rest at zero
        to.add_span(span_of_slice(matrix, row >> 3, first_lane(row)), input);
    }

    const Index last = a.segments * (part + 1) / product.part_count;
    for (Index segment = a.segments * part / product.part_count; segment < last; ++segment) {
        const Index start = matrix.segment_starts[segment];
        const Span span = {start, start, start + matrix.run_lengths[segment],
                           matrix.segment_starts[segment + 1], WIDTH};
        to.add_span(span, product.input[matrix.segment_rows[segment]]);
    }
}

template <class Fold>
void scatter_part(const ScatterRows& a, Index part) {
    with_types(a.product.matrix.entries, [&](const auto* values, const auto* columns) {
        scatter_part<Fold>(a, values, columns, part);
    });
}

template <class Team>
void run(const ScatterRows& a, const Team&, const Chunk& chunk) {
    for (Index part = chunk.begin; part < chunk.end; ++part) {
        if (a.how == a.DOT) scatter_part<Dot>(a, part);
        else if (a.how == a.SUM) scatter_part<SumOfSizes>(a, part);
        else scatter_part<LargestSize>(a, part);
    }
}

// The entries that a working set keeps, as compressed columns. Without `next` it only counts them.
// Its one chunk has all the rows.
PDCS_ARGUMENTS TransposeMoving {
    Sliced matrix;
    const signed char* held_rows;
    const signed char* held_columns;
    int* lengths;  // per column
    Index* next;   // per column, where its next entry goes
    Entries output;
};

template <class Team>
void run(const TransposeMoving& a, const Team&, const Chunk& chunk) {
    for (Index row = chunk.begin; row < chunk.end; ++row) {
        if (a.held_rows[row]) continue;
        const RowEntries span = entries_of_row(a.matrix, row);
        for (Index k = span.begin; k < span.end; k += span.stride) {
            const Index column = column_at(a.matrix.entries, k);
            const double value = value_at(a.matrix.entries, k);
            if (value == 0 || a.held_columns[column]) continue;

            if (a.next) put_entry(a.output, a.next[column]++, row, value);
            else ++a.lengths[column];
        }
    }
}

}  // namespace PDCS_NAMESPACE
