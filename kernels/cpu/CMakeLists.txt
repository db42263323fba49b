cmake_minimum_required(VERSION 3.18...3.31)
project(gpu_perc_cpu LANGUAGES CXX)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(Threads REQUIRED)
find_package(nanobind CONFIG REQUIRED)

# gpu_perc/backends/cpu.py refuses modules that were built from other sources than its own.
file(GLOB_RECURSE sources ../*.cuh ../*.hpp ../*.cpp)
list(FILTER sources EXCLUDE REGEX "/cuda/[^/]*$")
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${sources})
foreach(source IN LISTS sources)
  file(SHA256 ${source} digest)
  list(APPEND digests ${digest})
endforeach()
list(SORT digests)
string(SHA256 digest "${digests}")

function(add_kernels name source)
  nanobind_add_module(_cpu_${name} NOMINSIZE ${source})
  target_compile_definitions(_cpu_${name} PRIVATE GP_MODULE_NAME=_cpu_${name} GP_DIGEST="${digest}")
  # Unrolling is CUDA's and Clang's pragma; GCC needs the larger limit to unroll the rounds.
  # It must also leave the order of their operations alone, or it runs out of registers.
  set(gnu --param=max-completely-peeled-insns=2000 -fno-tree-ter -fno-tree-reassoc)
  target_compile_options(_cpu_${name} PRIVATE -O3 -fno-math-errno -fno-trapping-math -ffp-contract=off
    -Wno-unknown-pragmas ${ARGN} "$<$<CXX_COMPILER_ID:GNU>:${gnu}>"
    "$<$<CXX_COMPILER_ID:Clang,AppleClang>:-Wno-pass-failed>")
  target_link_libraries(_cpu_${name} PRIVATE Threads::Threads)
  install(TARGETS _cpu_${name} LIBRARY DESTINATION gpu_perc/backends)
endfunction()

add_kernels(graphs graphs.cpp)
add_kernels(doubles doubles.cpp)
add_kernels(baseline bindings.cpp)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  set(avx2 -mavx2 -mfma -mbmi -mbmi2)
  add_kernels(avx2 bindings.cpp ${avx2})
  add_kernels(avx512 bindings.cpp ${avx2} -mavx512f -mavx512dq -mavx512bw -mavx512vl)
endif()
