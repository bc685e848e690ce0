# Runs scripts/check-ptx on the product's kernels, and on kernels that it must refuse.
set(check_ptx ${PROJECT_SOURCE_DIR}/scripts/check-ptx)
add_test(NAME PtxTest.EveryKernelRoundsAsTheCpuDoes
         COMMAND ${check_ptx} $<TARGET_OBJECTS:dunlin_kernels_ptx> COMMAND_EXPAND_LISTS)

add_library(dunlin_inexact_ptx OBJECT inexact_kernels.cu)
target_compile_options(dunlin_inexact_ptx PRIVATE --use_fast_math)
set_target_properties(dunlin_inexact_ptx PROPERTIES
                      CUDA_PTX_COMPILATION ON CUDA_ARCHITECTURES 75-virtual)

function(dunlin_add_refusal_test name property value)
  add_test(NAME PtxTest.${name} COMMAND ${check_ptx} $<TARGET_OBJECTS:dunlin_inexact_ptx>)
  set_tests_properties(PtxTest.${name} PROPERTIES ${property} "${value}")
endfunction()
dunlin_add_refusal_test(AnInexactKernelFailsTheCheck WILL_FAIL ON)
dunlin_add_refusal_test(NamesAFlushToZero PASS_REGULAR_EXPRESSION "Flushes has mul.ftz.f32")
dunlin_add_refusal_test(NamesAFusedDouble PASS_REGULAR_EXPRESSION "Fuses has fma.rn.f64")
dunlin_add_refusal_test(NamesAFusableSum PASS_REGULAR_EXPRESSION "Adds has add.f64")
dunlin_add_refusal_test(NamesAFusableDifference PASS_REGULAR_EXPRESSION "Subtracts has sub.f64")
dunlin_add_refusal_test(NamesAFusableProduct PASS_REGULAR_EXPRESSION "Multiplies has mul.f64")
