function(dunlin_add_cxx_options)
  add_compile_options("$<$<COMPILE_LANGUAGE:CXX>:${ARGN}>")
endfunction()

# Answers must have the same bits everywhere, so a * b + c is never fused behind the code's back.
dunlin_add_cxx_options(-ffp-contract=off -fno-math-errno)
dunlin_add_cxx_options(-Wall -Wextra -Wshadow -Wno-missing-field-initializers)
if(DUNLIN_WERROR)
  dunlin_add_cxx_options(-Werror)
endif()

# The kernels keep vectors in arrays, which the sizeless ones of SVE and RVV cannot be. Processors
# with SSSE3 and no SSE4 are too rare for a build of their own, and get the scalar one.
set(DUNLIN_SKIPPED_SIMD 0 CACHE STRING "More of Highway's targets to leave out, joined by +")
add_compile_definitions(
  "HWY_DISABLED_TARGETS=(HWY_SVE|HWY_SVE2|HWY_SVE_256|HWY_SVE2_128|HWY_RVV|HWY_SSSE3|(${DUNLIN_SKIPPED_SIMD}))")

if(DUNLIN_SANITIZERS)
  dunlin_add_cxx_options(-fsanitize=${DUNLIN_SANITIZERS} -fno-sanitize-recover=all
                         -fno-omit-frame-pointer)
  add_link_options(-fsanitize=${DUNLIN_SANITIZERS})
  add_compile_definitions(_GLIBCXX_ASSERTIONS)
endif()
