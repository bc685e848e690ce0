# For scripts/demo: the two programs, for this machine alone, in the least compile time. None of
# these variables is cached, so the release preset undoes them all.
set(DUNLIN_BUILD_TESTS OFF)
set(DUNLIN_BUILD_BENCHMARKS OFF)
set(CMAKE_UNITY_BUILD_BATCH_SIZE 0)

# On a CPU that lacks the one instruction set that is kept, the programs use their scalar kernels.
if(EXISTS /proc/cpuinfo)
  file(STRINGS /proc/cpuinfo cpu_flags REGEX "^flags" LIMIT_COUNT 1)
  if(cpu_flags MATCHES " avx512vl")
    set(DUNLIN_SKIPPED_SIMD HWY_SSE4+HWY_AVX2)
  elseif(cpu_flags MATCHES " avx2")
    set(DUNLIN_SKIPPED_SIMD HWY_SSE4+HWY_AVX3)
  endif()
endif()

execute_process(COMMAND nvidia-smi --query-gpu=compute_cap --format=csv,noheader
                OUTPUT_VARIABLE gpus ERROR_QUIET)
string(REPLACE "." "" gpus "${gpus}")
string(REGEX MATCHALL "[0-9][0-9]+" DUNLIN_LOCAL_GPUS "${gpus}")
if(NOT DUNLIN_LOCAL_GPUS)
  set(DUNLIN_CUDA OFF)
endif()

# The full optimization of these would take as long as the engine's, and they run once per program
# or per call.
cmake_language(DEFER CALL set_property
  TARGET dunlin dunlin-server dunlin_flags dunlin_nats dunlin_stub APPEND PROPERTY COMPILE_OPTIONS -Og)
