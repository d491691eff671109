// The CPU entry points, compiled once for each instruction set into a namespace of its own.
#if PDCS_REGISTER > 2
#include <immintrin.h>
#endif

#include "../kernels.h"
#include "entry.h"
#include "large_semidefinite.h"
#include "regular.h"
#include "scatter.h"

namespace PDCS_NAMESPACE {

struct OneThread {
    PDCS_FN Index rank() const { return 0; }
    PDCS_FN Index size() const { return 1; }
    PDCS_FN double total(double value) const { return value; }
    PDCS_FN double peak(double value) const { return value; }
    PDCS_FN void sync() const {}
};

template <class Arguments>
void enter(const Index* words, Index first_chunk, Index end_chunk) {
    Launch launch;
    Arguments arguments;
    __builtin_memcpy(&launch, words, sizeof launch);
    __builtin_memcpy(&arguments, words + sizeof launch / sizeof(Index), sizeof arguments);

    if (launch.partials) {
        for (Index chunk = first_chunk; chunk < end_chunk; ++chunk)
            run(arguments, OneThread{}, chunk_of(launch, chunk));
    } else {  // without results, the chunks' edges do not show
        const Chunk merged = {launch.starts[first_chunk], launch.starts[end_chunk], nullptr, 0};
        run(arguments, OneThread{}, merged);
    }
}

#define PDCS_ENTRY(Name) {#Name, enter<Name>},
#define PDCS_CPU_KERNELS(X) \
    X(ProjectLargeSemidefinite) X(FindRuns) X(FindRegular) X(ScatterRows) X(TransposeMoving)
const KernelEntry KERNELS[] = {PDCS_KERNELS(PDCS_ENTRY) PDCS_CPU_KERNELS(PDCS_ENTRY){}};

}  // namespace PDCS_NAMESPACE
