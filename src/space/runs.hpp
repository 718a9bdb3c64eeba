#pragma once

#include <vector>

namespace subcell {

/// A set of indices, stored as ascending runs of consecutive ones.
class Runs {
 public:
  struct Run {
    int begin = 0;
    int end = 0;
  };

  Runs() = default;
  /// The indices from 0 up to `count`.
  explicit Runs(int count) : runs_{{0, count}}, size_(count) {}

  /// The index must be larger than all before it.
  void add(int index) {
    if (runs_.empty() || runs_.back().end != index) runs_.push_back({index, index});
    ++runs_.back().end;
    ++size_;
  }

  int size() const { return size_; }
  const std::vector<Run>& runs() const { return runs_; }

  template <class Visit>
  void for_each(Visit visit) const {
    for (const auto [begin, end] : runs_)
      for (int i = begin; i < end; ++i) visit(i);
  }

 private:
  std::vector<Run> runs_;
  int size_ = 0;
};

}  // namespace subcell
