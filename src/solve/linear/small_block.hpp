#pragma once

#include <cmath>

#include "element/pack.hpp"
#include "space/node_groups.hpp"

namespace subcell {

/// A number for each node of a group.
using GroupValues [[gnu::vector_size(group_size * sizeof(float))]] = float;

/// The couplings of two groups of nodes, in one line of the cache.
struct alignas(group_size * sizeof(GroupValues)) SmallBlock {
  GroupValues columns[group_size];

  float& operator()(int row, int column) {
    return reinterpret_cast<float*>(columns)[group_size * column + row];
  }

  /// In two halves, since each row of a solve waits for the one before.
  GroupValues operator*(const GroupValues& x) const {
    const auto* entries = reinterpret_cast<const float*>(&x);
    return (columns[0] * entries[0] + columns[1] * entries[1]) +
           (columns[2] * entries[2] + columns[3] * entries[3]);
  }

  SmallBlock operator*(const SmallBlock& other) const {
    return {{*this * other.columns[0], *this * other.columns[1], *this * other.columns[2],
             *this * other.columns[3]}};
  }

  void operator-=(const SmallBlock& other) {
    repeat(Fixed<group_size>{}, [&](int k) { columns[k] -= other.columns[k]; });
  }

  /// By Gauss and Jordan, for entries of about 1. A pivot below `least` is replaced by that or by its own
  /// size, whichever is larger. One that vanishes, as where a group is not full, counts as 1.
  SmallBlock inverse(const GroupValues& least) const {
    SmallBlock a = *this;
    SmallBlock result{{{1, 0, 0, 0}, {0, 1, 0, 0}, {0, 0, 1, 0}, {0, 0, 0, 1}}};
    repeat(Fixed<group_size>{}, [&](int k) {
      const float pivot = a.columns[k][k] < least[k] ? std::max(least[k], -a.columns[k][k]) : a.columns[k][k];
      const float scale = std::abs(pivot) > 1e-20F ? 1 / pivot : 1;
      a.columns[k] *= scale;
      result.columns[k] *= scale;
      repeat(Fixed<group_size>{}, [&](int l) {
        const float factor = a.columns[l][k];
        if (l == k) return;
        a.columns[l] -= factor * a.columns[k];
        result.columns[l] -= factor * result.columns[k];
      });
    });
    return result;
  }
};

}  // namespace subcell
