// What all cone projections share.
//
// Small cones of one kind and size lie in bundles of eight, coordinate by coordinate, so a lane works
// on a pack of cones. A unit of a bundle kernel is one cone.
#pragma once
#include "step.h"

namespace PDCS_NAMESPACE {

PDCS_ARGUMENTS Projection {
    double* point;        // projected in place
    const double* scale;  // per coordinate, a factor on the result; null for 1
    const double* shape;  // per coordinate; each cone says what it keeps there
    double* guesses;      // per cone: the root found last time
    const Index* starts;  // per bundle or wide cone
    const Index* sizes;
    Relaxation relaxation;
};

PDCS_FN void emit(const Projection& a, Index i, Pack projected) {
    if (a.scale) projected = projected * load(a.scale + i);
    store(a.point + i, projected);
    if (a.relaxation.point) relax(a.relaxation, i, projected, *a.relaxation.reflection);
}

struct Bundled { Index start, end; };  // a cone's coordinates are start, start + SLICE, ... before end

PDCS_FN Bundled bundled_cone(const Projection& a, Index cone) {
    const Index start = a.starts[cone >> 3];
    return {start + (cone & (SLICE - 1)), start + a.sizes[cone >> 3] * SLICE};
}

}  // namespace PDCS_NAMESPACE
