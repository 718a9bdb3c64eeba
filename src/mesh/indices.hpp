#pragma once

#include <algorithm>
#include <cstddef>
#include <numeric>
#include <vector>

namespace subcell {

/// The position of `value` in `values`, or -1.
template <class T>
int index_of(const std::vector<T>& values, const T& value) {
  const auto found = std::find(values.begin(), values.end(), value);
  return found == values.end() ? -1 : static_cast<int>(found - values.begin());
}

/// The numbers from 0 to `count` - 1, in the stable order of their `key`.
template <class F>
std::vector<int> argsort(std::size_t count, F key) {
  std::vector<int> order(count);
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(), [&](int a, int b) { return key(a) < key(b); });
  return order;
}

/// Union-find on the numbers from 0. A set is represented by its lowest member.
class DisjointSets {
 public:
  explicit DisjointSets(std::size_t count) : parents_(count), count_(count) {
    std::iota(parents_.begin(), parents_.end(), 0);
  }

  std::size_t count() const { return count_; }
  int find(int i) {
    while (parents_[i] != i) i = parents_[i] = parents_[parents_[i]];
    return i;
  }
  void unite(int a, int b) {
    a = find(a);
    b = find(b);
    if (a != b) --count_;
    parents_[std::max(a, b)] = std::min(a, b);
  }

 private:
  std::vector<int> parents_;
  std::size_t count_;
};

}  // namespace subcell
