// Moves the entries that need no gathering to the front of their slice or segment, as product.h
// describes. Only a CPU gains by it.
#pragma once
#include <algorithm>
#include <vector>

#include "../slicing.h"

namespace PDCS_NAMESPACE {

enum class Regularity { shared, consecutive, scattered };  // in the order of the layout

struct RankedEntry {
    int column;
    Regularity rank;
    double value;
};

// The nonzeros of one row, sorted by column, for reordering in place.
struct SortedRow {
    std::vector<RankedEntry> entries;

    void read(const Entries& from, Index begin, Index length, Index stride) {
        entries.resize(static_cast<size_t>(length));
        for (RankedEntry& entry : entries) {
            const int column = static_cast<int>(column_at(from, begin));
            entry = {column, Regularity::scattered, value_at(from, begin)};
            begin += stride;
        }

        const auto by_column = [](const auto& a, const auto& b) { return a.column < b.column; };
        if (!std::is_sorted(entries.begin(), entries.end(), by_column))
            std::sort(entries.begin(), entries.end(), by_column);
    }

    void write(const Entries& to, Index begin, Index stride) const {
        for (auto rank : {Regularity::shared, Regularity::consecutive, Regularity::scattered})
            for (const RankedEntry& entry : entries) {
                if (entry.rank != rank) continue;
                put_entry(to, begin, entry.column, entry.value);
                begin += stride;
            }
    }
};

// Once the entries from `begin` on are in their order, so many of them regular.
inline void note_leading_columns(const Entries& entries, Index begin, Index count) {
    for (Index k = begin; k < begin + count; k += SLICE)
        entries.leading_columns[k >> 3] = static_cast<int>(column_at(entries, k));
}

// A unit is one segment.
PDCS_ARGUMENTS FindRuns {
    Sliced matrix;
};

// Sorting is spared if few columns have neighbours within a sorting window of the layout.
inline bool may_have_runs(const Entries& entries, Index begin, Index end) {
    constexpr Index NEAR = 4096;
    Index near = 0;
    for (Index k = begin; k + SLICE <= end; k += SLICE) {
        const Index spread = column_at(entries, k + SLICE - 1) - column_at(entries, k);
        near += -NEAR < spread && spread < NEAR ? SLICE : 0;
    }
    return 8 * near >= end - begin;
}

template <class Team>
void run(const FindRuns& arguments, const Team&, const Chunk& chunk) {
    const Sliced& a = arguments.matrix;
    SortedRow row;
    for (Index segment = chunk.begin; segment < chunk.end; ++segment) {
        const Index begin = a.segment_starts[segment];
        Index end = a.segment_starts[segment + 1];
        while (end > begin && value_at(a.entries, end - 1) == 0) --end;
        a.run_lengths[segment] = 0;
        if (!may_have_runs(a.entries, begin, end)) continue;

        row.read(a.entries, begin, end - begin, 1);
        for (size_t k = 0; k + SLICE <= row.entries.size(); ++k) {
            RankedEntry* run = &row.entries[k];
            if (run[SLICE - 1].column != run[0].column + SLICE - 1) continue;
            for (int lane = 0; lane < SLICE; ++lane) run[lane].rank = Regularity::consecutive;
            a.run_lengths[segment] += SLICE;
            k += SLICE - 1;
        }
        row.write(a.entries, begin, 1);
        note_leading_columns(a.entries, begin, a.run_lengths[segment]);
    }
}

// Ranks the entries that all eight rows have, row i at column c + shift i. Returns their count.
inline int rank_common_entries(SortedRow (&rows)[SLICE], Regularity rank) {
    const Index shift = rank == Regularity::consecutive;
    size_t at[SLICE] = {};

    const auto has_entry = [&](int lane, Index column) {
        const auto& entries = rows[lane].entries;
        while (at[lane] < entries.size() && entries[at[lane]].column < column) ++at[lane];
        return at[lane] < entries.size() && entries[at[lane]].column == column &&
               entries[at[lane]].rank == Regularity::scattered;
    };

    int found = 0;
    for (const RankedEntry& first : rows[0].entries) {
        int lane = 0;
        while (lane < SLICE && has_entry(lane, first.column + shift * lane)) ++lane;
        if (lane < SLICE) continue;

        for (lane = 0; lane < SLICE; ++lane) rows[lane].entries[at[lane]].rank = rank;
        ++found;
    }
    return found;
}

// A unit is one slice.
PDCS_ARGUMENTS FindRegular {
    Sliced matrix;
    const int* lengths;
    Index sampling;  // only one slice in so many is looked at

    enum Scalar { REGULAR, SEEN };  // entries of a row, summed over those slices
};

template <class Team>
void run(const FindRegular& a, const Team& team, const Chunk& chunk) {
    const Entries& entries = a.matrix.entries;
    SortedRow rows[SLICE];
    Index regular = 0, seen = 0;

    const Index first = (chunk.begin + a.sampling - 1) / a.sampling * a.sampling;
    for (Index slice = first; slice < chunk.end; slice += a.sampling) {
        const Index start = a.matrix.slice_starts[slice];
        const Index width = (a.matrix.slice_starts[slice + 1] - start) / SLICE;
        for (int lane = 0; lane < SLICE; ++lane) {
            const Index length = a.lengths[slice * SLICE + lane];
            rows[lane].read(entries, start + lane, length <= width ? length : 0, SLICE);
        }

        const int shared = rank_common_entries(rows, Regularity::shared);
        const int consecutive = rank_common_entries(rows, Regularity::consecutive);
        a.matrix.regular_counts[slice] = shared + (consecutive << 16);
        for (int lane = 0; shared + consecutive > 0 && lane < SLICE; ++lane)
            rows[lane].write(entries, start + lane, SLICE);
        note_leading_columns(entries, start, (shared + consecutive) * SLICE);

        regular += shared + consecutive;
        seen += width;
    }
    publish_count(team, chunk, a.REGULAR, regular);
    publish_count(team, chunk, a.SEEN, seen);
}

}  // namespace PDCS_NAMESPACE
