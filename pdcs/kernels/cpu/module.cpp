// The Python module pdcs._native.

#include <sys/mman.h>
#include <unistd.h>

#include "binding.h"
#include "csr.h"
#include "driver.h"
#include "packing.h"
#include "transpose.h"

using namespace pdcs_host;

namespace {

nb::dict addresses_of(const KernelEntry* entry) {
    nb::dict addresses;
    for (; entry->name; ++entry)
        addresses[entry->name] = reinterpret_cast<uintptr_t>(entry->function);
    return addresses;
}

// The kernels of each instruction set that this processor runs, best last.
nb::dict kernel_tables() {
    nb::dict tables;
    tables["baseline"] = addresses_of(pdcs_baseline::KERNELS);
#if defined(PDCS_HAS_AVX)
    const bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
    if (avx2) tables["avx2"] = addresses_of(pdcs_avx2::KERNELS);
    if (avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
        __builtin_cpu_supports("avx512vl"))
        tables["avx512"] = addresses_of(pdcs_avx512::KERNELS);
#endif
    return tables;
}

void run(uintptr_t program, long long launches, long long repeats, int threads, Poll poll) {
    Watch watch(std::move(poll));
    run_program(reinterpret_cast<const Instruction*>(program), launches, repeats, threads, watch);
}

uintptr_t capsule_address(nb::capsule capsule) {
    return reinterpret_cast<uintptr_t>(capsule.data());
}

// Gives the array's whole pages back to the system. Each number then stays as it is, or becomes 0.
void release_pages(Out<double> array) {
    const uintptr_t page = sysconf(_SC_PAGESIZE), start = reinterpret_cast<uintptr_t>(array.data());
    const uintptr_t begin = (start + page - 1) / page * page;
    const uintptr_t end = (start + array.nbytes()) / page * page;
    if (begin < end) madvise(reinterpret_cast<void*>(begin), end - begin, MADV_DONTNEED);
}

int narrowest(In<double> values) {
    return narrowest_size(values.data(), static_cast<int64_t>(values.size()));
}

template <class Offset>
struct OverCsr {
    static Csr<Offset> csr(const In<Offset>& starts, const In<Offset>& columns,
                           const In<double>& values) {
        const int64_t rows = static_cast<int64_t>(starts.size()) - 1;
        return {starts.data(), columns.data(), values.data(), rows};
    }

    static void count(In<Offset> starts, In<Offset> columns, In<double> values,
                      Out<int64_t> counts) {
        count_columns(csr(starts, columns, values), counts.data());
    }

    static void extremes(In<Offset> starts, In<Offset> columns, In<double> values, bool largest,
                         Out<double> of_row, Out<double> of_column) {
        const auto pass =
            largest ? extreme_magnitudes<true, Offset> : extreme_magnitudes<false, Offset>;
        pass(csr(starts, columns, values), of_row.data(), of_column.data());
    }

    template <bool SIZES>
    static void terms(In<Offset> starts, In<Offset> columns, In<double> values, In<double> vector,
                      bool transposed, Out<double> sums) {
        const auto pass = transposed ? sum_by_column<SIZES, Offset> : sum_by_row<SIZES, Offset>;
        pass(csr(starts, columns, values), vector.data(), sums.data());
    }

    static void transpose(In<Offset> starts, In<Offset> columns, In<double> values,
                          Out<int64_t> new_starts, Out<int32_t> new_rows, Out<double> new_values,
                          int threads, Poll poll) {
        const int64_t column_count = static_cast<int64_t>(new_starts.size()) - 1;
        const Transposed result = {new_starts.data(), new_rows.data(), new_values.data()};
        Watch watch(std::move(poll));
        Transposition(csr(starts, columns, values), column_count, result).run(threads, watch);
    }

    static void define_in(nb::module_& module) {
        define_exact(module, "count_columns", count);
        define_exact(module, "extreme_magnitudes", extremes);
        define_exact(module, "term_sizes", terms<true>);
        define_exact(module, "product", terms<false>);
        define_exact(module, "transpose", transpose);
    }
};

}  // namespace

void define_fill(nb::module_& module);  // fill.cpp
void define_presolve(nb::module_& module);  // presolve.cpp
void define_units(nb::module_& module);     // units.cpp

NB_MODULE(_native, module) {
#if defined(_OPENMP)
    module.attr("HAS_THREADS") = true;
#else
    module.attr("HAS_THREADS") = false;
#endif
    module.def("kernel_tables", kernel_tables);
    module.def("buffer_address", buffer_address);
    module.def("fill_words", fill_words);
    module.def("capsule_address", capsule_address);
    define_exact(module, "run_program", run);
    define_exact(module, "release_pages", release_pages);
    define_exact(module, "narrowest_size", narrowest);
    OverCsr<int32_t>::define_in(module);
    OverCsr<int64_t>::define_in(module);
    define_fill(module);
    define_presolve(module);
    define_units(module);
}
