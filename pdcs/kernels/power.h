// The rescaled power cone {(x, z): k prod x_i^a_i >= |z|}. Its dual is the same cone with another k.
// shape holds a beside x, and ln k beside the first coordinate of z.
//
// The projection shortens z from length Z to r, and lifts x_i to the positive root of
// x (x - x_i) = a_i r (Z - r). The unknown is w = ln((Z - r) / r), in which ln(k prod x^a / r) increases.
#pragma once
#include "cone.h"
#include "elementary.h"

namespace PDCS_NAMESPACE {

struct Lifted { Pack x, elasticity; };  // the elasticity is d ln x / d ln lift

PDCS_FN Lifted lift_coordinate(Pack x, Pack lift) {
    const Pack spread = larger(root(x * x + 4.0 * lift), 1e-300), sum = spread + magnitude(x);
    const Mask positive = x >= 0.0;
    const Pack small_root = 2.0 * lift / sum, large_root = 0.5 * sum;
    return {select(positive, large_root, small_root), select(positive, small_root, large_root) / spread};
}

PDCS_ARGUMENTS ProjectPower {
    Projection cones;
    const Index* head_counts;  // per bundle: the length of x
};

template <class Team>
PDCS_FN void run(const ProjectPower& arguments, const Team& team, const Chunk& chunk) {
    constexpr double FAR = 80;
    const Projection& a = arguments.cones;
    PDCS_EACH(cone, team, chunk.begin, chunk.end) {
        const Bundled at = bundled_cone(a, cone);
        const Index tail = at.start + arguments.head_counts[cone >> 3] * SLICE;
        Pack squares = 0.0;
        for (Index i = tail; i < at.end; i += SLICE) squares += load(a.point + i) * load(a.point + i);
        const Mask flat = squares <= 1e-200;
        const Pack length = root(squares), log_k = tail < at.end ? load(a.shape + tail) : 0.0;

        RootSearch search(-FAR, FAR, load(a.guesses + cone), flat);
        for (int step = 0; step < RootSearch::MOST_STEPS && !all(search.done); ++step) {
            const Pack odds = exponential(search.at), kept = 1.0 / (1.0 + odds), cut = odds * kept;
            const Pack inverse_r = 1.0 / larger(length * kept, 1e-200);
            Pack value = log_k, elasticity = 0.0;
            for (Index i = at.start; i < tail; i += SLICE) {
                const Pack weight = load(a.shape + i);
                const Lifted lifted = lift_coordinate(load(a.point + i), weight * squares * kept * cut);
                value += weight * logarithm(larger(lifted.x * inverse_r, 1e-300));
                elasticity += weight * lifted.elasticity;
            }
            search.advance(value, larger(elasticity * kept + (1.0 - elasticity) * cut, 1e-100));
        }
        store(a.guesses + cone, search.at);

        const Pack odds = exponential(search.at), kept = select(flat || search.at >= FAR, 0.0, 1.0 / (1.0 + odds));
        for (Index i = at.start; i < tail; i += SLICE) {
            const Pack x = load(a.point + i), lift = load(a.shape + i) * squares * kept * kept * odds;
            emit(a, i, select(lift > 0.0, lift_coordinate(x, lift).x, larger(x, 0.0)));
        }
        for (Index i = tail; i < at.end; i += SLICE) emit(a, i, kept * load(a.point + i));
    }
}

}  // namespace PDCS_NAMESPACE
