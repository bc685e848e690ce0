#pragma once

#include <iterator>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "base/text_file.h"

namespace dunlin::internal {

// The characters of a JSON file, with the current line number. The NaN and Infinity that
// Python writes, which are not JSON, come as null and as strings.
class JsonText {
 public:
  // NOLINTBEGIN(readability-identifier-naming): an input iterator.
  struct Iterator {
    using iterator_category = std::input_iterator_tag;
    using value_type = char;
    using difference_type = std::ptrdiff_t;
    using pointer = const char*;
    using reference = char;

    char operator*() const { return text->front(); }
    Iterator& operator++() {
      text->Advance();
      return *this;
    }
    // Any comparison is taken to be with the end iterator.
    bool operator==(const Iterator& /*end*/) const { return !text->HasMore(); }

    JsonText* text;
  };
  // NOLINTEND(readability-identifier-naming)

  JsonText(TextFile file, std::string head) : file_(std::move(file)), piece_(std::move(head)) {}

  // Must return true before each call of front() or Advance().
  bool HasMore();
  char front() const { return substitute_.empty() ? piece_[at_] : substitute_.front(); }
  void Advance();

  size_t line() const { return line_; }
  const std::string& path() const { return file_.path(); }
  const absl::Status& failure() const { return failure_; }
  std::optional<double> fraction_read() const {
    return file_.FractionConsumed(piece_.size() - at_);
  }

 private:
  TextFile file_;
  std::string piece_;
  size_t at_ = 0;
  std::string_view substitute_;
  bool is_in_string_ = false;
  bool is_escaped_ = false;
  char last_ = 0;
  size_t line_ = 1;
  absl::Status failure_;
};

}  // namespace dunlin::internal
