// What the driver knows of a kernel: a function that runs some chunks of a launch.
#pragma once

// `words` is a Launch, then the kernel's arguments.
using KernelFunction = void (*)(const long long* words, long long first_chunk, long long end_chunk);

struct KernelEntry {
    const char* name;
    KernelFunction function;
};

// Each table ends with a null name.
namespace pdcs_baseline { extern const KernelEntry KERNELS[]; }
namespace pdcs_avx2 { extern const KernelEntry KERNELS[]; }
namespace pdcs_avx512 { extern const KernelEntry KERNELS[]; }
