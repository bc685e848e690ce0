function(dunlin_add_cxx_options)
  add_compile_options("$<$<COMPILE_LANGUAGE:CXX>:${ARGN}>")
endfunction()

# Answers must have the same bits everywhere, so a * b + c is never fused behind the code's back.
dunlin_add_cxx_options(-ffp-contract=off -fno-math-errno)
dunlin_add_cxx_options(-Wall -Wextra -Wshadow -Wno-missing-field-initializers)
if(DUNLIN_WERROR)
  dunlin_add_cxx_options(-Werror)
endif()

if(DUNLIN_SANITIZERS)
  dunlin_add_cxx_options(-fsanitize=${DUNLIN_SANITIZERS} -fno-sanitize-recover=all
                         -fno-omit-frame-pointer)
  add_link_options(-fsanitize=${DUNLIN_SANITIZERS})
  add_compile_definitions(_GLIBCXX_ASSERTIONS)
endif()
