// The passes over a CSR matrix that set-up needs. None of them copies it.
#pragma once
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <utility>
#include <vector>

namespace pdcs_setup {

template <class Offset>
struct Csr {
    const Offset* starts;
    const Offset* columns;
    const double* values;
    int64_t rows;
};

enum class Fold { largest, sum, smallest };

// Folds |row_scale_i a_ij column_scale_j| into the outputs, which the caller has filled with start values.
template <Fold FOLD, class Offset>
void fold_magnitudes(const Csr<Offset>& matrix, const double* row_scale, const double* column_scale, double* of_row,
                     double* of_column) {
    const auto fold = [](double a, double b) {
        return FOLD == Fold::sum ? a + b : FOLD == Fold::largest ? (a > b ? a : b) : (a < b ? a : b);
    };
    for (int64_t row = 0; row < matrix.rows; ++row) {
        const double scale = row_scale[row];
        double folded = of_row[row];
        for (Offset k = matrix.starts[row]; k < matrix.starts[row + 1]; ++k) {
            const Offset column = matrix.columns[k];
            const double size = std::fabs(scale * matrix.values[k] * column_scale[column]);
            folded = fold(folded, size);
            of_column[column] = fold(of_column[column], size);
        }
        of_row[row] = folded;
    }
}

// The least and the greatest value of each row over the box, or of each column if `transposed`.
// The outputs start at zero. No entry is zero, and no lower bound is +inf, so no sum is NaN.
template <class Offset>
void range_over_box(const Csr<Offset>& matrix, const double* lower, const double* upper, bool transposed, double* least,
                    double* greatest) {
    for (int64_t row = 0; row < matrix.rows; ++row)
        for (Offset k = matrix.starts[row]; k < matrix.starts[row + 1]; ++k) {
            const int64_t from = transposed ? row : matrix.columns[k], to = transposed ? matrix.columns[k] : row;
            const double one = matrix.values[k] * lower[from], other = matrix.values[k] * upper[from];
            least[to] += std::min(one, other);
            greatest[to] += std::max(one, other);
        }
}

// Where a row's next entry goes, and how far apart its entries lie.
struct Cursor {
    int64_t next, stride;
};

// Writes the scaled matrix, or its transpose, at the cursors: one for each of its rows, in the
// original numbering. Rows are visited in `order`, so a transposed row gets ascending columns.
template <class Offset, class Column>
void scatter_entries(const Csr<Offset>& matrix, const double* row_scale, const double* column_scale, const int64_t* order,
                     const int64_t* positions, bool transposed, Cursor* cursors, Column* columns, double* values) {
    for (int64_t visit = 0; visit < matrix.rows; ++visit) {
        const int64_t row = order[visit];
        for (Offset k = matrix.starts[row]; k < matrix.starts[row + 1]; ++k) {
            const int64_t column = matrix.columns[k];
            Cursor& cursor = cursors[transposed ? column : row];
            columns[cursor.next] = static_cast<Column>(positions[transposed ? row : column]);
            values[cursor.next] = row_scale[row] * matrix.values[k] * column_scale[column];
            cursor.next += cursor.stride;
        }
    }
}

// Sorts each segment by column and moves its longest run of consecutive columns to the front.
template <class Column>
void find_runs(const int64_t* starts, const int64_t* lengths, int64_t segments, Column* columns, double* values,
               int32_t* run_starts, int32_t* run_lengths) {
    std::vector<std::pair<Column, double>> entries;
    for (int64_t segment = 0; segment < segments; ++segment) {
        Column* column = columns + starts[segment];
        double* value = values + starts[segment];
        const int64_t length = lengths[segment];
        if (!std::is_sorted(column, column + length)) {
            entries.clear();
            for (int64_t k = 0; k < length; ++k) entries.emplace_back(column[k], value[k]);
            std::sort(entries.begin(), entries.end(), [](const auto& a, const auto& b) { return a.first < b.first; });
            for (int64_t k = 0; k < length; ++k) column[k] = entries[k].first, value[k] = entries[k].second;
        }
        int64_t best = 0, best_length = 0;
        for (int64_t first = 0, k = 1; k <= length; ++k) {
            if (k < length && column[k] == column[k - 1] + 1) continue;
            if (k - first > best_length) best = first, best_length = k - first;
            first = k;
        }
        best_length -= best_length % 8;
        run_starts[segment] = static_cast<int32_t>(column[best]);
        run_lengths[segment] = static_cast<int32_t>(best_length);
        std::rotate(column, column + best, column + best + best_length);
        std::rotate(value, value + best, value + best + best_length);
    }
}

}  // namespace pdcs_setup
