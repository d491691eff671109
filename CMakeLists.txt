cmake_minimum_required(VERSION 3.18...3.30)
project(pdcs LANGUAGES CXX)

option(PDCS_WARNINGS_AS_ERRORS "Fail on a compiler warning" OFF)
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)
find_package(OpenMP COMPONENTS CXX)

set(PDCS_FLAGS -Wall -Wextra -fno-math-errno $<$<BOOL:${PDCS_WARNINGS_AS_ERRORS}>:-Werror>)

nanobind_add_module(_native NOMINSIZE NB_SUPPRESS_WARNINGS pdcs/kernels/cpu/module.cpp
                    pdcs/kernels/cpu/fill.cpp pdcs/kernels/cpu/presolve.cpp
                    pdcs/kernels/cpu/units.cpp)
target_compile_options(_native PRIVATE ${PDCS_FLAGS})
if(OpenMP_CXX_FOUND)
  target_link_libraries(_native PRIVATE OpenMP::OpenMP_CXX)
endif()

# The kernels, once for each instruction set; the module picks among them at run time.
function(add_kernels name width register)
  add_library(kernels_${name} OBJECT pdcs/kernels/cpu/entries.cpp)
  target_compile_definitions(kernels_${name} PRIVATE PDCS_NAMESPACE=pdcs_${name} PDCS_WIDTH=${width}
                                                   PDCS_REGISTER=${register})
  target_compile_options(kernels_${name} PRIVATE ${PDCS_FLAGS} ${ARGN})
  target_link_libraries(_native PRIVATE kernels_${name})
endfunction()

add_kernels(baseline 2 2)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64" AND NOT CMAKE_OSX_ARCHITECTURES MATCHES "arm64")
  add_kernels(avx2 8 4 -mavx2 -mfma)
  add_kernels(avx512 8 8 -mavx512f -mavx512dq -mavx512vl -mfma)
  target_compile_definitions(_native PRIVATE PDCS_HAS_AVX)
endif()

nanobind_add_module(_scanner NOMINSIZE NB_SUPPRESS_WARNINGS formats/native/module.cpp)
target_compile_options(_scanner PRIVATE ${PDCS_FLAGS})

install(TARGETS _native LIBRARY DESTINATION pdcs)
install(TARGETS _scanner LIBRARY DESTINATION pdcs_formats)
