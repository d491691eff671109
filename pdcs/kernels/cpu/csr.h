// Passes over compressed rows on the host, none of which copies the matrix.
#pragma once
#include <algorithm>
#include <cmath>
#include <cstdint>

namespace pdcs_host {

template <class Offset>
struct Csr {
    const Offset* starts;
    const Offset* columns;
    const double* values;
    int64_t rows;

    // The column of a later entry. On a huge matrix each one misses the cache, unless it is asked
    // for early.
    Offset column_ahead(int64_t k) const {
        constexpr int64_t DISTANCE = 96;
        return columns[std::min<int64_t>(k + DISTANCE, starts[rows] - 1)];
    }
};

// The counts start at zero.
template <class Offset>
void count_columns(const Csr<Offset>& matrix, int64_t* counts) {
    for (int64_t k = 0; k < matrix.starts[matrix.rows]; ++k) {
        __builtin_prefetch(counts + matrix.column_ahead(k));
        ++counts[matrix.columns[k]];
    }
}

// The largest |a_ij| of each row and column, or the smallest. The outputs hold their start values.
template <bool LARGEST, class Offset>
void extreme_magnitudes(const Csr<Offset>& matrix, double* of_row, double* of_column) {
    const auto extreme = [](double a, double b) { return (LARGEST ? a > b : a < b) ? a : b; };
    for (int64_t row = 0; row < matrix.rows; ++row) {
        double so_far = of_row[row];
        for (Offset k = matrix.starts[row]; k < matrix.starts[row + 1]; ++k) {
            __builtin_prefetch(of_column + matrix.column_ahead(k));
            const double size = std::fabs(matrix.values[k]);
            so_far = extreme(so_far, size);
            of_column[matrix.columns[k]] = extreme(of_column[matrix.columns[k]], size);
        }
        of_row[row] = so_far;
    }
}

template <bool SIZES>
double term(double value, double input) { return SIZES ? std::fabs(value * input) : value * input; }

// A x, or |A| |x|
template <bool SIZES, class Offset>
void sum_by_row(const Csr<Offset>& matrix, const double* x, double* sums) {
    for (int64_t row = 0; row < matrix.rows; ++row) {
        double sum = 0;
        for (Offset k = matrix.starts[row]; k < matrix.starts[row + 1]; ++k) {
            __builtin_prefetch(x + matrix.column_ahead(k));
            sum += term<SIZES>(matrix.values[k], x[matrix.columns[k]]);
        }
        sums[row] = sum;
    }
}

// A'y, or |A|' |y|. The sums start at zero.
template <bool SIZES, class Offset>
void sum_by_column(const Csr<Offset>& matrix, const double* y, double* sums) {
    for (int64_t row = 0; row < matrix.rows; ++row) {
        const double multiplier = y[row];
        for (Offset k = matrix.starts[row]; k < matrix.starts[row + 1]; ++k) {
            __builtin_prefetch(sums + matrix.column_ahead(k));
            sums[matrix.columns[k]] += term<SIZES>(matrix.values[k], multiplier);
        }
    }
}

// The fewest bytes that hold every value exactly: 1 as integers, 4 as floats, or 8.
inline int narrowest_size(const double* values, int64_t count) {
    constexpr double LEAST_FLOAT = 1e-37, LARGEST_FLOAT = 3e38;  // the kernels flush denormals
    int64_t k = 0;
    while (k < count && std::fabs(values[k]) < 128 && values[k] == static_cast<int>(values[k])) ++k;
    if (k == count) return 1;

    for (; k < count; ++k) {
        const double size = std::fabs(values[k]);
        const bool is_in_range = size == 0 || (LEAST_FLOAT < size && size < LARGEST_FLOAT);
        if (!is_in_range || size != static_cast<float>(size)) return 8;
    }
    return 4;
}

}  // namespace pdcs_host
