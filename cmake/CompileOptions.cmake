# Answers must have the same bits everywhere, so a * b + c is never fused behind the code's back.
add_compile_options(-ffp-contract=off -fno-math-errno)
add_compile_options(-Wall -Wextra -Wshadow -Wno-missing-field-initializers)
if(DUNLIN_WERROR)
  add_compile_options(-Werror)
endif()

if(DUNLIN_SANITIZERS)
  add_compile_options(-fsanitize=${DUNLIN_SANITIZERS} -fno-sanitize-recover=all
                      -fno-omit-frame-pointer)
  add_link_options(-fsanitize=${DUNLIN_SANITIZERS})
  add_compile_definitions(_GLIBCXX_ASSERTIONS)
endif()
