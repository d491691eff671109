// Folds a batch of rows into a buffer, before the kernel's own work on any of them.
//
// Rows are mostly short, so a loop that does both spends its time on tests and spilled pointers.
// Here the tests are made once a batch. product.h includes this inside its namespace.

constexpr Index BATCH = 256;  // rows; they repay the tests, and their folds stay in the first cache

struct Batch {
    Index begin, end;
    double* folds;
};

template <class Fold, bool IS_PREFETCHED, bool HAS_REGULAR, class Value, class Column>
__attribute__((noinline)) void fold_slices(const Product& product, const Value* values,
                                           const Column* columns, const Batch& batch) {
    Sliced a = product.matrix;  // a copy, with the flags as constants
    a.entries.is_prefetched = IS_PREFETCHED;
    if (!HAS_REGULAR) a.regular_counts = nullptr;

    const double* input = product.input;
    double* folds = batch.folds;
    for (Index row = batch.begin; row < batch.end; row += WIDTH, folds += WIDTH) {
        const Span span = span_of_slice(a, row >> 3, first_lane(row));
        store(folds, fold_span<Fold>(a.entries, values, columns, input, span));
    }
}

template <class Fold, bool IS_PREFETCHED, class Value, class Column>
PDCS_FN void fold_slices(const Product& a, const Value* values, const Column* columns,
                         const Batch& batch) {
    if (a.matrix.regular_counts) fold_slices<Fold, IS_PREFETCHED, true>(a, values, columns, batch);
    else fold_slices<Fold, IS_PREFETCHED, false>(a, values, columns, batch);
}

template <class Fold>
__attribute__((noinline)) void fold_batch(const Product& product, const Batch& batch) {
    const Sliced& a = product.matrix;
    with_types(a.entries, [&](const auto* values, const auto* columns) {
        if (a.entries.is_prefetched) fold_slices<Fold, true>(product, values, columns, batch);
        else fold_slices<Fold, false>(product, values, columns, batch);
    });

    const Index* links = a.link_starts;
    if (!links || links[batch.begin >> 3] == links[padded(batch.end) >> 3]) return;
    for (Index row = batch.begin; row < batch.end; row += WIDTH) {
        double* folded = batch.folds + (row - batch.begin);
        store(folded, with_segments<Fold>(a, row, load(folded)));
    }
}

template <class Fold, class Finish>
PDCS_FN void each_row_in_batches(const Product& product, const Chunk& chunk, const Finish& finish) {
    alignas(64) double folds[BATCH];
    const Product own = product;  // so that the kernel's arguments may stay in registers

    for (Index begin = chunk.begin; begin < chunk.end; begin += BATCH) {
        const Index end = begin + BATCH < chunk.end ? begin + BATCH : chunk.end;
        fold_batch<Fold>(own, {begin, end, folds});
        for (Index i = begin; i < end; i += WIDTH) finish(i, load(folds + (i - begin)));
    }
}
