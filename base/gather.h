#pragma once

#include <cstdint>
#include <span>

#include "base/buffer.h"
#include "base/parallel.h"

namespace dunlin::internal {

// The entries of `column` at `indexes`, where each entry is `width` values long. Runs in parallel.
// An empty column gives an empty result.
template <typename Column, typename T = Column::value_type>
Buffer<T> Gathered(const Column& column, std::span<const uint32_t> indexes, size_t width = 1) {
  Buffer<T> gathered(column.empty() ? 0 : indexes.size() * width);
  ParallelFor(gathered.size() / width, kObjectGrain, [&](size_t begin, size_t end) {
    const T* const from = column.data();
    T* const to = gathered.data();
    if (width == 1) {
      for (size_t i = begin; i < end; ++i) to[i] = from[indexes[i]];
      return;
    }
    for (size_t i = begin; i < end; ++i) {
      for (size_t j = 0; j < width; ++j) to[i * width + j] = from[indexes[i] * width + j];
    }
  });
  return gathered;
}

}  // namespace dunlin::internal
