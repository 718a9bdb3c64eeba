#pragma once

#include <vector>

namespace subcell {

/// A set of indices, in ascending order.
class Runs {
 public:
  struct Run {
    int begin = 0;
    int end = 0;
  };

  Runs() = default;
  /// All below `count`.
  explicit Runs(int count) : runs_{{0, count}}, size_(count) {}

  /// It must be the largest so far.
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
