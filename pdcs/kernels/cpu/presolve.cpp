// Presolve's functions of the module pdcs._native. A matrix is its three CSR arrays.
#include "presolve.h"

#include <nanobind/stl/tuple.h>

#include "binding.h"

using namespace pdcs_host;

namespace {

template <class Index>
struct Functions {
    using Given = std::tuple<In<Index>, In<Index>, In<double>>;
    using Room = std::tuple<Out<Index>, Out<Index>, Out<double>>;

    static Csr<Index> read(const Given& arrays) {
        const auto& [starts, columns, values] = arrays;
        return {starts.data(), columns.data(), values.data(), int64_t(starts.size()) - 1};
    }

    static Writer<Index> write(const Room& arrays) {
        const auto& [starts, columns, values] = arrays;
        return {starts.data(), columns.data(), values.data()};
    }

    static void ranges(const Given& matrix, In<bool> is_chosen, In<double> lower, In<double> upper,
                       Out<double> least, Out<double> greatest) {
        row_ranges(read(matrix), is_chosen.data(), lower.data(), upper.data(), least.data(),
                   greatest.data());
    }

    static void locks(const Given& matrix, In<bool> has_lower, In<bool> has_upper,
                      Out<uint8_t> result) {
        column_locks(read(matrix), has_lower.data(), has_upper.data(), result.data());
    }

    static void part(const Given& matrix, In<bool> is_kept, In<Index> new_columns,
                     const Room& result) {
        submatrix(read(matrix), is_kept.data(), new_columns.data(), write(result));
    }

    static void pivots(const Given& matrix, In<int64_t> rows, In<double> ranks,
                       In<double> longest_row, double smallest_share, Out<int64_t> result) {
        choose_pivots(read(matrix), rows.data(), int64_t(rows.size()), ranks.data(),
                      longest_row.data(), int64_t(ranks.size()), smallest_share, result.data());
    }

    static void elimination(const Given& matrix, In<Index> new_columns, In<int64_t> rows,
                            In<double> pivots, double rounding, const Room& result) {
        eliminate(read(matrix), new_columns.data(), rows.data(), pivots.data(), rounding,
                  write(result));
    }

    static void paths(const Given& graph, Out<int64_t> order, Out<int64_t> sizes) {
        walk_paths(read(graph), order.data(), sizes.data());
    }

    static void define_all(nb::module_& module) {
        define_exact(module, "row_ranges", ranges);
        define_exact(module, "column_locks", locks);
        define_exact(module, "submatrix", part);
        define_exact(module, "choose_pivots", pivots);
        define_exact(module, "eliminate", elimination);
        define_exact(module, "walk_paths", paths);
    }
};

}  // namespace

void define_presolve(nb::module_& module) {
    Functions<int32_t>::define_all(module);
    Functions<int64_t>::define_all(module);
}
