// Presolve's passes over the nonzeros of a CSR matrix with sorted columns and no zeros.
#pragma once
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <limits>
#include <utility>
#include <vector>

#include "csr.h"

namespace pdcs_host {

// Takes a new matrix row by row, in arrays that the caller has made large enough.
template <class Index>
struct Writer {
    Index* starts;
    Index* columns;
    double* values;
    Index count = 0;

    void add(Index column, double value) {
        columns[count] = column;
        values[count++] = value;
    }

    void end_row() { *++starts = count; }
};

// The least and the greatest value over the box of each chosen row. The others' are infinite.
template <class Index>
void row_ranges(const Csr<Index>& matrix, const bool* is_chosen, const double* lower,
                const double* upper, double* least, double* greatest) {
    constexpr double INF = std::numeric_limits<double>::infinity();
    for (int64_t row = 0; row < matrix.rows; ++row) {
        double low = is_chosen[row] ? 0 : -INF, high = is_chosen[row] ? 0 : INF;
        for (Index k = matrix.starts[row]; k < matrix.starts[row + 1]; ++k) {
            if (low == -INF && high == INF) break;
            const double at_lower = matrix.values[k] * lower[matrix.columns[k]];
            const double at_upper = matrix.values[k] * upper[matrix.columns[k]];
            low += std::min(at_lower, at_upper);
            high += std::max(at_lower, at_upper);
        }
        least[row] = low;
        greatest[row] = high;
    }
}

// Gives each column the bit 1 if its fall may violate a row, and the bit 2 if its rise may.
template <class Index>
void column_locks(const Csr<Index>& matrix, const bool* has_lower, const bool* has_upper,
                  uint8_t* locks) {
    for (int64_t row = 0; row < matrix.rows; ++row) {
        const int if_positive = has_lower[row] | has_upper[row] << 1;
        const int if_negative = has_upper[row] | has_lower[row] << 1;
        const Index end = matrix.starts[row + 1];
        if (if_positive == if_negative)  // an equality or a cone, whose values need not be read
            for (Index k = matrix.starts[row]; k < end; ++k)
                locks[matrix.columns[k]] |= if_positive;
        else
            for (Index k = matrix.starts[row]; k < end; ++k)
                locks[matrix.columns[k]] |= matrix.values[k] > 0 ? if_positive : if_negative;
    }
}

// The kept rows, over the columns whose new number is not negative.
template <class Index>
void submatrix(const Csr<Index>& matrix, const bool* is_kept, const Index* new_columns,
               Writer<Index> result) {
    for (int64_t row = 0; row < matrix.rows; ++row) {
        if (!is_kept[row]) continue;
        for (Index k = matrix.starts[row]; k < matrix.starts[row + 1]; ++k)
            if (const Index column = new_columns[matrix.columns[k]]; column >= 0)
                result.add(column, matrix.values[k]);
        result.end_row();
    }
}

// Gives each of `rows` in turn the entry of least rank as its pivot, or -1 if none is left: no
// pivot's column may meet another pivot's row. A row may pivot on a column of finite rank, if it
// has no more entries than that column's `longest_row`.
template <class Index>
void choose_pivots(const Csr<Index>& matrix, const int64_t* rows, int64_t count,
                   const double* ranks, const double* longest_row, int64_t width,
                   double smallest_share, int64_t* pivots) {
    enum Use : uint8_t { unused, in_pivot_row, pivot };
    std::vector<Use> uses(width, unused);

    for (int64_t turn = 0; turn < count; ++turn) {
        const Index start = matrix.starts[rows[turn]], end = matrix.starts[rows[turn] + 1];
        pivots[turn] = -1;

        double largest = 0;
        bool meets_pivot = false;
        for (Index k = start; k < end; ++k) {
            largest = std::max(largest, std::fabs(matrix.values[k]));
            meets_pivot |= uses[matrix.columns[k]] == pivot;
        }
        if (meets_pivot) continue;

        double best_rank = std::numeric_limits<double>::infinity();
        for (Index k = start; k < end; ++k) {
            const Index column = matrix.columns[k];
            const bool is_usable = uses[column] == unused && end - start <= longest_row[column] &&
                                   std::fabs(matrix.values[k]) >= smallest_share * largest;
            if (!is_usable || ranks[column] >= best_rank) continue;
            best_rank = ranks[column];
            pivots[turn] = k;
        }
        if (pivots[turn] < 0) continue;

        for (Index k = start; k < end; ++k) uses[matrix.columns[k]] = in_pivot_row;
        uses[matrix.columns[pivots[turn]]] = pivot;
    }
}

// Subtracts multiples of the pivot rows from the others to clear the pivot columns, and leaves
// those out. `new_columns` has ~t for the column of pivot t. Sums of mere rounding are dropped.
template <class Index>
void eliminate(const Csr<Index>& matrix, const Index* new_columns, const int64_t* pivot_rows,
               const double* pivots, double rounding, Writer<Index> result) {
    std::vector<std::pair<Index, double>> terms;
    const auto add_row = [&](int64_t row, double factor) {
        for (Index k = matrix.starts[row]; k < matrix.starts[row + 1]; ++k)
            if (const Index column = new_columns[matrix.columns[k]]; column >= 0)
                terms.emplace_back(column, factor * matrix.values[k]);
    };

    for (int64_t row = 0; row < matrix.rows; ++row) {
        terms.clear();
        add_row(row, 1.0);
        const size_t own_terms = terms.size();
        for (Index k = matrix.starts[row]; k < matrix.starts[row + 1]; ++k) {
            const Index pivot = ~new_columns[matrix.columns[k]];
            if (pivot >= 0 && pivot_rows[pivot] != row)
                add_row(pivot_rows[pivot], -matrix.values[k] / pivots[pivot]);
        }
        if (terms.size() > own_terms) std::sort(terms.begin(), terms.end());

        for (auto term = terms.begin(); term != terms.end();) {
            const Index column = term->first;
            double sum = 0, size = 0;
            for (; term != terms.end() && term->first == column; ++term) {
                sum += term->second;
                size += std::fabs(term->second);
            }
            if (std::fabs(sum) > rounding * size || std::isinf(size)) result.add(column, sum);
        }
        result.end_row();
    }
}

// Lists the nodes of a graph without forks: path by path from their ends, and then the rings.
// `sizes` starts at 0, and gets each one's count of nodes.
template <class Index>
void walk_paths(const Csr<Index>& graph, int64_t* order, int64_t* sizes) {
    std::vector<bool> is_listed(static_cast<size_t>(graph.rows));
    const auto unlisted_neighbour = [&](int64_t node) -> int64_t {
        for (Index k = graph.starts[node]; k < graph.starts[node + 1]; ++k)
            if (!is_listed[graph.columns[k]]) return graph.columns[k];
        return -1;
    };

    for (const Index most_neighbours : {1, 2})
        for (int64_t start = 0; start < graph.rows; ++start) {
            const Index neighbours = graph.starts[start + 1] - graph.starts[start];
            if (is_listed[start] || neighbours > most_neighbours) continue;

            for (int64_t node = start; node >= 0; node = unlisted_neighbour(node)) {
                is_listed[node] = true;
                *order++ = node;
                ++*sizes;
            }
            ++sizes;
        }
}

}  // namespace pdcs_host
