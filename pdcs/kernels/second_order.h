// The rescaled second-order cone {(t, u): |d * u| <= t}, and the rotated one {(a, b, u): |d * u|^2 <= 2ab}.
// shape holds d beside u; a null shape means d = 1.
//
// With q = 1 + mu d^2 if t >= 0 and q = mu + d^2 if t < 0, and N(mu) = |d * u / q|, mu in [0, 1] is the
// root of the concave, increasing |t| / N + mu - 1. It is 0 inside the cone and inside its polar.
#pragma once
#include "cone.h"
#include "elementary.h"

namespace PDCS_NAMESPACE {

struct SecondOrderSums { Pack norm, slope; };

struct SecondOrderSearch {
    static constexpr int MOST_PASSES = 60;
    Pack t, twist;  // twist is the coordinate that rotation adds to u, with d = 1
    Pack mu, norm;
    Mask done;

    PDCS_FN SecondOrderSearch(Pack first, Pack second, bool rotated, Pack guess)
        : t(rotated ? SQRT_HALF * (first + second) : first), twist(rotated ? SQRT_HALF * (first - second) : 0.0),
          mu(guess), norm(0.0), done(Pack(1.0) < Pack(0.0)) {}

    PDCS_FN Pack numerator() const { return select(t < 0.0, mu, 1.0); }
    PDCS_FN Pack divisor(Pack d2) const { return numerator() + select(t < 0.0, 1.0, mu) * d2; }

    PDCS_FN void add(SecondOrderSums& sums, Pack u, Pack d) const {
        const Pack inverse = 1.0 / divisor(d * d), term = d * u * inverse;
        sums.norm += term * term;
        sums.slope += term * term * inverse * select(t < 0.0, 1.0, d * d);
    }

    // One Newton step, which carries 1 / N along its tangent.
    PDCS_FN void advance(SecondOrderSums sums) {
        add(sums, twist, 1.0);
        const Mask empty = sums.norm <= 0.0;
        const Pack now = root(sums.norm), rate = sums.slope / select(empty, 1.0, sums.norm), height = magnitude(t);
        const Pack value = height + (mu - 1.0) * now;
        const Pack next = select(empty, 0.0, clamp(mu - value / (height * rate + now), 0.0, 1.0));
        const Pack change = rate * (next - mu);
        const Mask settled = empty || magnitude(next - mu) <= 1e-7 * next || magnitude(value) <= 1e-15 * now;
        norm = select(done, norm, now / larger(1.0 + change, 1e-16));
        mu = select(done, mu, next);
        done = done || (settled && magnitude(change) <= 1e-7);
    }

    // d = 1 has a closed form, from |u|^2.
    PDCS_FN void solve_plain(Pack squares) {
        const Pack length = root(squares + twist * twist), height = magnitude(t);
        mu = select(length <= height, 0.0, (length - height) / (length + height));
        norm = select(length <= height, length, 0.5 * (length + height));
        done = mu >= 0.0;
    }

    PDCS_FN Pack factor(Pack d) const { return numerator() / divisor(d * d); }
    PDCS_FN Pack head() const { return larger(numerator() * norm, t); }
    PDCS_FN Pack first(bool rotated) const { return rotated ? SQRT_HALF * (head() + twist * factor(1.0)) : head(); }
    PDCS_FN Pack second() const { return SQRT_HALF * (head() - twist * factor(1.0)); }
};

// The tail of a cone is every stride-th pack from begin to end; `total` sums over those who share the cone.
struct Tail { Index begin, end, stride; };

PDCS_FN SecondOrderSums tail_sums(const Projection& a, const SecondOrderSearch& search, const Tail& tail) {
    SecondOrderSums sums = {0.0, 0.0};
    for (Index i = tail.begin; i < tail.end; i += tail.stride) {
        const Pack u = load(a.point + i);
        if (a.shape) search.add(sums, u, load(a.shape + i));
        else sums.norm += u * u;
    }
    return sums;
}

PDCS_FN void emit_tail(const Projection& a, const SecondOrderSearch& search, const Tail& tail) {
    const Pack plain = search.factor(1.0);
    for (Index i = tail.begin; i < tail.end; i += tail.stride)
        emit(a, i, load(a.point + i) * (a.shape ? search.factor(load(a.shape + i)) : plain));
}

template <class Total>
PDCS_FN void project_tail(const Projection& a, SecondOrderSearch& search, const Tail& tail, const Total& total) {
    if (!a.shape) search.solve_plain(total(tail_sums(a, search, tail).norm));
    for (int pass = 0; a.shape && pass < SecondOrderSearch::MOST_PASSES && !all(search.done); ++pass) {
        const SecondOrderSums sums = tail_sums(a, search, tail);
        search.advance({total(sums.norm), total(sums.slope)});
    }
    emit_tail(a, search, tail);
}

struct OwnLane {
    PDCS_FN Pack operator()(Pack value) const { return value; }
};

template <class Team>
struct WholeTeam {
    const Team& team;
    PDCS_FN Pack operator()(Pack value) const { return sum_over(team, value); }
};

PDCS_ARGUMENTS ProjectSecondOrder {
    Projection cones;
    Index rotated;
};

template <class Team>
PDCS_FN void run(const ProjectSecondOrder& arguments, const Team& team, const Chunk& chunk) {
    const Projection& a = arguments.cones;
    const bool rotated = arguments.rotated;
    PDCS_EACH(cone, team, chunk.begin, chunk.end) {
        const Bundled at = bundled_cone(a, cone);
        const Pack second = rotated ? load(a.point + at.start + SLICE) : 0.0;
        SecondOrderSearch search(load(a.point + at.start), second, rotated, load_or(a.guesses, cone, 0));
        project_tail(a, search, {at.start + (rotated ? 2 : 1) * SLICE, at.end, SLICE}, OwnLane{});
        emit(a, at.start, search.first(rotated));
        if (rotated) emit(a, at.start + SLICE, search.second());
        if (a.guesses) store(a.guesses + cone, search.mu);
    }
}

// A wide cone is contiguous: a slice that holds its one or two heads, then the tail, padded with zeros.
PDCS_FN SecondOrderSearch wide_search(const Projection& a, Index start, bool rotated, double guess) {
    return SecondOrderSearch(a.point[start], a.point[start + 1], rotated, guess);
}

template <class Team>
PDCS_FN void emit_heads(const Projection& a, const Team& team, const SecondOrderSearch& search, Index start,
                        bool rotated) {
    if (team.rank() != 0) return;
    a.point[start] = element(search.first(rotated), 0);
    if (rotated) a.point[start + 1] = element(search.second(), 0);
    for (Index i = start; i < start + 2; i += WIDTH) emit(a, i, load(a.point + i));
}

// A unit is one wide cone.
PDCS_ARGUMENTS ProjectWideSecondOrder {
    Projection cones;
    Index rotated;
};

template <class Team>
PDCS_FN void run(const ProjectWideSecondOrder& arguments, const Team& team, const Chunk& chunk) {
    const Projection& a = arguments.cones;
    for (Index cone = chunk.begin; cone < chunk.end; ++cone) {
        const Index start = a.starts[cone];
        SecondOrderSearch search = wide_search(a, start, arguments.rotated, a.guesses ? a.guesses[cone] : 0);
        team.sync();
        const Tail tail = {start + SLICE + team.rank() * WIDTH, start + a.sizes[cone], team.size() * WIDTH};
        project_tail(a, search, tail, WholeTeam<Team>{team});
        emit_heads(a, team, search, start, arguments.rotated);
        if (a.guesses && team.rank() == 0) a.guesses[cone] = element(search.mu, 0);
    }
}

// One cone that all teams share, in stages: 0 sums a chunk of the tail, 1 folds the sums and moves mu,
// 2 applies the result to a chunk, 3 to the heads. 0 and 1 repeat a fixed number of times, idle once done.
PDCS_ARGUMENTS ProjectHugeSecondOrder {
    Projection cones;  // guesses holds mu, N and the done flag
    Index rotated;
    Index stage;
    const double* partials;
    Index partial_count;
};

template <class Team>
PDCS_FN void run(const ProjectHugeSecondOrder& arguments, const Team& team, const Chunk& chunk) {
    const Projection& a = arguments.cones;
    double* state = a.guesses;
    SecondOrderSearch search = wide_search(a, a.starts[0], arguments.rotated, state[0]);
    search.norm = state[1];
    const bool done = state[2] != 0;
    const Tail tail = {chunk.begin + team.rank() * WIDTH, chunk.end, team.size() * WIDTH};
    if (arguments.stage == 0 && !done) {
        const SecondOrderSums sums = tail_sums(a, search, tail);
        publish_sum(team, chunk, 0, sums.norm);
        publish_sum(team, chunk, 1, sums.slope);
    } else if (arguments.stage == 1 && !done) {
        double norm = 0, slope = 0;
        for (Index k = team.rank(); k < arguments.partial_count; k += team.size()) {
            norm += arguments.partials[k];
            slope += arguments.partials[arguments.partial_count + k];
        }
        const SecondOrderSums sums = {team.total(norm), team.total(slope)};
        if (a.shape) search.advance(sums);
        else search.solve_plain(sums.norm);
        if (team.rank() != 0) return;
        state[0] = element(search.mu, 0);
        state[1] = element(search.norm, 0);
        state[2] = all(search.done);
    } else if (arguments.stage == 2) {
        emit_tail(a, search, tail);
    } else if (arguments.stage == 3) {
        team.sync();
        emit_heads(a, team, search, a.starts[0], arguments.rotated);
        if (team.rank() == 0) state[2] = 0;
    }
}

}  // namespace PDCS_NAMESPACE
