// How work is shared. A launch is cut into fixed chunks, and one team runs one chunk.
//
// A Team is one CPU thread, a warp or a block. It has rank() and size(); total(x) and peak(x),
// which give every lane the sum or the maximum over the team; and sync(), which orders the lanes'
// reads before later writes. Every lane must reach each of the last three calls.
#pragma once
#include "pack.h"

namespace PDCS_NAMESPACE {

PDCS_ARGUMENTS Launch {
    Index chunks;
    const Index* starts;  // chunk c is the units from starts[c] to starts[c + 1]
    double* partials;     // result r of chunk c goes to r * chunks + c
};

struct Chunk {
    Index begin, end;
    double* partials;
    Index stride;
    Index number = 0;
};

PDCS_FN Chunk chunk_of(const Launch& launch, Index chunk) {
    double* partials = launch.partials ? launch.partials + chunk : nullptr;
    return {launch.starts[chunk], launch.starts[chunk + 1], partials, launch.chunks, chunk};
}

// The positions of this lane's packs in [begin, end).
#define PDCS_EACH(i, team, begin, end) \
    PDCS_UNROLL_NOT                    \
    for (Index i = (begin) + (team).rank() * WIDTH; i < (end); i += (team).size() * WIDTH)

// This lane's units of the chunk, one at a time.
#define PDCS_EACH_UNIT(i, team, chunk) \
    PDCS_UNROLL_NOT                    \
    for (Index i = (chunk).begin + (team).rank(); i < (chunk).end; i += (team).size())

PDCS_FN double sum_of_lanes(Pack value) {
    double part[WIDTH];
    for (int lane = 0; lane < WIDTH; ++lane) part[lane] = element(value, lane);

    for (int half = WIDTH / 2; half > 0; half /= 2)
        for (int lane = 0; lane < half; ++lane) part[lane] += part[lane + half];
    return part[0];
}

PDCS_FN double peak_of_lanes(Pack value) {
    double peak = element(value, 0);
    for (int lane = 1; lane < WIDTH; ++lane)
        if (element(value, lane) > peak) peak = element(value, lane);
    return peak;
}

template <class Team>
PDCS_FN double sum_over(const Team& team, Pack value) { return team.total(sum_of_lanes(value)); }

template <class Team>
PDCS_FN double peak_over(const Team& team, Pack value) { return team.peak(peak_of_lanes(value)); }

// Gives the chunk's share of a result, which the first lane holds.
template <class Team>
PDCS_FN void publish(const Team& team, const Chunk& chunk, Index result, double value) {
    if (team.rank() == 0) chunk.partials[result * chunk.stride] = value;
}

template <class Team>
PDCS_FN void publish_sum(const Team& team, const Chunk& chunk, Index result, Pack value) {
    publish(team, chunk, result, sum_over(team, value));
}

template <class Team>
PDCS_FN void publish_peak(const Team& team, const Chunk& chunk, Index result, Pack value) {
    publish(team, chunk, result, peak_over(team, value));
}

template <class Team>
PDCS_FN void publish_count(const Team& team, const Chunk& chunk, Index result, Index count) {
    publish(team, chunk, result, team.total(static_cast<double>(count)));
}

// What the chunks before this one counted, in an earlier launch with the same chunks and partials.
template <class Team>
PDCS_FN Index count_before(const Team& team, const Chunk& chunk, Index result) {
    const double* counts = chunk.partials - chunk.number + result * chunk.stride;
    double count = 0;
    for (Index k = team.rank(); k < chunk.number; k += team.size()) count += counts[k];
    return static_cast<Index>(team.total(count));
}

// Folds the chunks' partial results in a fixed order. A unit is one result.
PDCS_ARGUMENTS Reduce {
    const double* partials;
    Index count;  // partials of each result
    Index sums;   // so many results are sums, and the others maxima
    double* results;
};

template <class Team>
PDCS_FN void run(const Reduce& a, const Team& team, const Chunk& chunk) {
    for (Index result = chunk.begin; result < chunk.end; ++result) {
        const double* partials = a.partials + result * a.count;
        const bool adds = result < a.sums;

        double value = 0;
        for (Index k = team.rank(); k < a.count; k += team.size())
            value = adds ? value + partials[k] : (partials[k] > value ? partials[k] : value);
        value = adds ? team.total(value) : team.peak(value);
        if (team.rank() == 0) a.results[result] = value;
    }
}

}  // namespace PDCS_NAMESPACE
