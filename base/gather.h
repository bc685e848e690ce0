#pragma once

#include <cstdint>
#include <span>

#include "base/buffer.h"
#include "base/parallel.h"

namespace dunlin::internal {

// The entries of `column` at `places`, each `width` values long. An empty column stays empty.
template <typename Column, typename T = Column::value_type>
Buffer<T> Gathered(const Column& column, std::span<const uint32_t> places, size_t width = 1) {
  Buffer<T> gathered(column.empty() ? 0 : places.size() * width);
  ParallelFor(gathered.size() / width, kObjectGrain, [&](size_t begin, size_t end) {
    const T* const from = column.data();
    T* const to = gathered.data();
    if (width == 1) {
      for (size_t i = begin; i < end; ++i) to[i] = from[places[i]];
      return;
    }
    for (size_t i = begin; i < end; ++i) {
      for (size_t j = 0; j < width; ++j) to[i * width + j] = from[places[i] * width + j];
    }
  });
  return gathered;
}

}  // namespace dunlin::internal
