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

    // The column of a later entry. On a huge matrix each entry misses the cache, unless it is asked for early.
    Offset column_ahead(int64_t k, int64_t distance = 24) const {
        return columns[std::min<int64_t>(k + distance, starts[rows] - 1)];
    }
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
            __builtin_prefetch(column_scale + matrix.column_ahead(k));
            __builtin_prefetch(of_column + matrix.column_ahead(k));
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
            __builtin_prefetch((transposed ? least : lower) + matrix.column_ahead(k));
            __builtin_prefetch((transposed ? greatest : upper) + matrix.column_ahead(k));
            const double one = matrix.values[k] * lower[from], other = matrix.values[k] * upper[from];
            least[to] += std::min(one, other);
            greatest[to] += std::max(one, other);
        }
}

// Where a row's next entry goes, and how far apart its entries lie.
struct Cursor {
    int64_t next, stride;
};

// Writes the matrix, or its transpose, at the cursors: one for each of its rows, in the
// original numbering. Rows are visited in `order`, so a transposed row gets ascending columns.
template <class Offset, class Column>
void scatter_entries(const Csr<Offset>& matrix, const int64_t* order, const int64_t* positions, bool transposed,
                     Cursor* cursors, Column* columns, double* values) {
    for (int64_t visit = 0; visit < matrix.rows; ++visit) {
        const int64_t row = order[visit];
        for (Offset k = matrix.starts[row]; k < matrix.starts[row + 1]; ++k) {
            const int64_t column = matrix.columns[k];
            if (transposed) {
                __builtin_prefetch(cursors + matrix.column_ahead(k));
                __builtin_prefetch(columns + cursors[matrix.column_ahead(k, 12)].next);
                __builtin_prefetch(values + cursors[matrix.column_ahead(k, 12)].next);
            } else {
                __builtin_prefetch(positions + matrix.column_ahead(k));
            }
            Cursor& cursor = cursors[transposed ? column : row];
            columns[cursor.next] = static_cast<Column>(positions[transposed ? row : column]);
            values[cursor.next] = matrix.values[k];
            cursor.next += cursor.stride;
        }
    }
}

template <class Column>
struct Entry {
    Column column;
    int rank;  // entries are written back in the order of their ranks
    double value;
};

// The nonzeros of one row, sorted by column, for reordering in place.
template <class Column>
struct Row {
    std::vector<Entry<Column>> entries;

    void read(const Column* columns, const double* values, int64_t length, int64_t stride, int rank) {
        entries.clear();
        for (int64_t k = 0; k < length; ++k) entries.push_back({columns[k * stride], rank, values[k * stride]});
        const auto by_column = [](const auto& a, const auto& b) { return a.column < b.column; };
        if (!std::is_sorted(entries.begin(), entries.end(), by_column))
            std::sort(entries.begin(), entries.end(), by_column);
    }

    void write(Column* columns, double* values, int64_t stride, int last_rank) const {
        for (int rank = 0; rank <= last_rank; ++rank)
            for (const auto& entry : entries)
                if (entry.rank == rank)
                    *columns = entry.column, *values = entry.value, columns += stride, values += stride;
    }
};

// Moves each segment's runs of eight consecutive columns to its front.
template <class Column>
void find_runs(const int64_t* starts, const int64_t* lengths, int64_t segments, Column* columns, double* values,
               int32_t* run_lengths) {
    Row<Column> row;
    for (int64_t segment = 0; segment < segments; ++segment) {
        row.read(columns + starts[segment], values + starts[segment], lengths[segment], 1, 1);
        for (size_t k = 0; k + 8 <= row.entries.size(); ++k) {
            if (row.entries[k + 7].column != row.entries[k].column + 7) continue;
            for (size_t in_run = k; in_run < k + 8; ++in_run) row.entries[in_run].rank = 0;
            run_lengths[segment] += 8;
            k += 7;
        }
        row.write(columns + starts[segment], values + starts[segment], 1, 1);
    }
}

// Ranks as `shift` the entries that all eight rows have, row i at column c + shift * i. Returns how many there are.
template <class Column>
int rank_common_entries(Row<Column> (&rows)[8], int shift) {
    size_t at[8] = {};
    int found = 0;
    for (; at[0] < rows[0].entries.size(); ++at[0]) {
        int lane = rows[0].entries[at[0]].rank == 2 ? 1 : 9;
        for (; lane < 8; ++lane) {
            const auto& entries = rows[lane].entries;
            const int64_t wanted = rows[0].entries[at[0]].column + int64_t{shift} * lane;
            while (at[lane] < entries.size() && entries[at[lane]].column < wanted) ++at[lane];
            if (at[lane] == entries.size() || entries[at[lane]].column != wanted || entries[at[lane]].rank != 2) break;
        }
        if (lane != 8) continue;
        for (lane = 0; lane < 8; ++lane) rows[lane].entries[at[lane]].rank = shift;
        ++found;
    }
    return found;
}

// Moves each slice's shared entries, then its consecutive ones, to its front. `lengths` is per row.
template <class Column>
void find_regular_entries(const int64_t* starts, const int64_t* lengths, int64_t slices, Column* columns,
                          double* values, int32_t* counts) {
    Row<Column> rows[8];
    for (int64_t slice = 0; slice < slices; ++slice) {
        const int64_t start = starts[slice];
        for (int lane = 0; lane < 8; ++lane)
            rows[lane].read(columns + start + lane, values + start + lane, lengths[8 * slice + lane], 8, 2);
        counts[slice] = rank_common_entries(rows, 0);
        counts[slice] += rank_common_entries(rows, 1) << 16;
        for (int lane = 0; counts[slice] && lane < 8; ++lane)
            rows[lane].write(columns + start + lane, values + start + lane, 8, 2);
    }
}

}  // namespace pdcs_setup
