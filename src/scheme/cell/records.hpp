#pragma once

#include <array>
#include <bit>
#include <cstdint>
#include <cstring>
#include <utility>

#include "base/range.hpp"
#include "element/dual.hpp"

namespace subcell {

/// Four numbers that belong to one node. A batch loads them with one instruction per lane and a
/// transposition, at a third of the cost of four gathers.
template <class S>
struct alignas(4 * sizeof(double)) Record {
  S at[4];
};

/// The entries of a node's state. The first pass leaves -u_min and u_max in `down` and `up`. They are then
/// turned into 2 omega_i (u_min - u_i) and 2 omega_i (u_max - u_i).
namespace state {
enum : int { u, rate, down, up };
}
/// The entries of a node's sensor record. The first pass sums c_ij . F_j and c_ij . f_j in the first two,
/// which give the entropy sensor R_i in `entropy`. `smooth` is gamma_i.
namespace sensor {
enum : int { entropy_divergence, flux_divergence, entropy, smooth };
}

/// Some consecutive indices, which are not negative. They are read in pairs, since loads limit loops that
/// gather.
template <int Count>
std::array<std::size_t, Count> load_indices(const int* indices) {
  constexpr int first = std::endian::native == std::endian::little ? 0 : 1;
  std::array<std::size_t, Count> all{};
  repeat(Fixed<Count / 2>{}, [&](int k) {
    std::uint64_t both = 0;
    std::memcpy(&both, indices + 2 * k, sizeof(both));
    all[2 * k + first] = static_cast<std::uint32_t>(both);
    all[2 * k + 1 - first] = both >> 32U;
  });
  return all;
}

/// The values at one node of each cell.
template <class S>
Batched<S> gather_values(const S* u, const int* nodes) {
  Batched<S> values{};
  for (int lane = 0; lane < lanes; ++lane) set_lane(values, lane, u[nodes[lane]]);
  return values;
}

inline Pack gather_values(const double* u, const int* nodes) {
  return [&]<std::size_t... Lane>(std::index_sequence<Lane...>) { return Pack{u[nodes[Lane]]...}; }
  (std::make_index_sequence<lanes>{});
}

/// Entry `k` of one node of each cell.
template <class S>
Batched<S> gather_entry(const Record<S>* records, const int* dofs, int k) {
  Batched<S> values{};
#pragma GCC unroll 8
  for (int lane = 0; lane < lanes; ++lane) set_lane(values, lane, records[dofs[lane]].at[k]);
  return values;
}

inline Pack gather_entry(const Record<double>* records, const int* dofs, int k) {
  return [&]<std::size_t... Lane>(std::index_sequence<Lane...>) { return Pack{records[dofs[Lane]].at[k]...}; }
  (std::make_index_sequence<lanes>{});
}

/// All entries of one node of each cell.
template <class S, class T>
void gather_record(const Record<S>* records, const int* dofs, T& a, T& b, T& c, T& d) {
  a = gather_entry(records, dofs, 0);
  b = gather_entry(records, dofs, 1);
  c = gather_entry(records, dofs, 2);
  d = gather_entry(records, dofs, 3);
}

/// A record in a register.
using Quad = Simd<4>::type;

inline Quad& as_quad(Record<double>& record) { return *reinterpret_cast<Quad*>(record.at); }

/// `gather_record` by a transposition in registers. With two lanes the general form is already one.
template <class T>
requires(lanes > 2) void gather_record(const Record<double>* records, const int* dofs, T& a, T& b, T& c,
                                       T& d) {
  if constexpr (sizeof(T) == 8 * sizeof(double)) {
    const auto load = [&](int lane) -> T {
      return load_halves(records[dofs[lane]].at, records[dofs[lane + 2]].at);
    };
    const T even01 = __builtin_shufflevector(load(0), load(1), 0, 8, 2, 10, 4, 12, 6, 14);
    const T odd01 = __builtin_shufflevector(load(0), load(1), 1, 9, 3, 11, 5, 13, 7, 15);
    const T even23 = __builtin_shufflevector(load(4), load(5), 0, 8, 2, 10, 4, 12, 6, 14);
    const T odd23 = __builtin_shufflevector(load(4), load(5), 1, 9, 3, 11, 5, 13, 7, 15);
    a = __builtin_shufflevector(even01, even23, 0, 1, 4, 5, 8, 9, 12, 13);
    b = __builtin_shufflevector(odd01, odd23, 0, 1, 4, 5, 8, 9, 12, 13);
    c = __builtin_shufflevector(even01, even23, 2, 3, 6, 7, 10, 11, 14, 15);
    d = __builtin_shufflevector(odd01, odd23, 2, 3, 6, 7, 10, 11, 14, 15);
  } else {
    const auto load = [&](int lane, int k) -> T {
      return load_halves(records[dofs[lane]].at + k, records[dofs[lane + 2]].at + k);
    };
    a = __builtin_shufflevector(load(0, 0), load(1, 0), 0, 4, 2, 6);
    b = __builtin_shufflevector(load(0, 0), load(1, 0), 1, 5, 3, 7);
    c = __builtin_shufflevector(load(0, 2), load(1, 2), 0, 4, 2, 6);
    d = __builtin_shufflevector(load(0, 2), load(1, 2), 1, 5, 3, 7);
  }
}

/// Adds each cell's value to one of its nodes. Lanes are added in turn, since two may share the node.
template <class S>
void scatter_sum(Batched<S> values, const int* dofs, S* sums) {
  spill(values);
  dofs = reloaded(dofs);
#pragma GCC unroll 8
  for (int lane = 0; lane < lanes; ++lane) sums[dofs[lane]] += get_lane(values, lane);
}

template <class S>
void scatter_entry(Batched<S> values, const int* dofs, int k, Record<S>* records) {
  spill(values);
  dofs = reloaded(dofs);
#pragma GCC unroll 8
  for (int lane = 0; lane < lanes; ++lane) records[dofs[lane]].at[k] += get_lane(values, lane);
}

/// Two numbers for each cell, stored lane by lane so that one instruction merges both into a record.
template <class S>
class LanePairs {
 public:
  LanePairs(const Batched<S>& first, const Batched<S>& second) : first_(first), second_(second) {}

  /// Entries k and k + 1 of one node of each cell become their maxima with the pair.
  void scatter_max(const int* dofs, int k, Record<S>* records) const {
    for (int lane = 0; lane < lanes; ++lane) {
      S* at = records[dofs[lane]].at + k;
      at[0] = max(get_lane(first_, lane), at[0]);
      at[1] = max(get_lane(second_, lane), at[1]);
    }
  }
  void scatter_sum(const int* dofs, int k, Record<S>* records) const {
    scatter_entry(first_, dofs, k, records);
    scatter_entry(second_, dofs, k + 1, records);
  }

 private:
  Batched<S> first_;
  Batched<S> second_;
};

template <>
class LanePairs<double> {
 public:
  LanePairs(Pack first, Pack second) {
#pragma GCC unroll 8
    for (int lane = 0; lane < lanes; ++lane) pairs_[lane] = Pair{first[lane], second[lane]};
  }

  void scatter_max(const int* dofs, int k, Record<double>* records) const {
    scatter(dofs, k, records, [](Pair a, Pair b) { return a > b ? a : b; });
  }
  void scatter_sum(const int* dofs, int k, Record<double>* records) const {
    scatter(dofs, k, records, [](Pair a, Pair b) { return a + b; });
  }

 private:
  using Pair = Simd<2>::type;

  template <class Merge>
  void scatter(const int* dofs, int k, Record<double>* records, Merge merge) const {
    dofs = reloaded(dofs);
#pragma GCC unroll 8
    for (int lane = 0; lane < lanes; ++lane) {
      Pair& at = *reinterpret_cast<Pair*>(records[dofs[lane]].at + k);
      at = merge(pairs_[lane], at);
    }
  }

  Pair pairs_[lanes];
};

/// The bounds -u_min and u_max that each cell gives all of its nodes.
template <class S>
class CellBounds {
 public:
  CellBounds(const Batched<S>& down, const Batched<S>& up) : pairs_(down, up) {}

  /// Merges the bounds into the record of one node of each cell, and adds `rate` to its du/dt.
  void scatter(const Batched<S>& rate, const int* dofs, Record<S>* states) const {
    pairs_.scatter_max(dofs, state::down, states);
    scatter_entry(rate, dofs, state::rate, states);
  }

 private:
  LanePairs<S> pairs_;
};

template <>
class CellBounds<double> {
 public:
  CellBounds(Pack down, Pack up) {
#pragma GCC unroll 8
    for (int lane = 0; lane < lanes; ++lane) bounds_[lane] = Quad{-infinity, -infinity, down[lane], up[lane]};
  }

  void scatter(Pack rate, const int* dofs, Record<double>* states) const {
    spill(rate);
    dofs = reloaded(dofs);
#pragma GCC unroll 8
    for (int lane = 0; lane < lanes; ++lane) {
      Quad& at = as_quad(states[dofs[lane]]);
      const Quad sum = at + rate[lane] * Quad{0, 1, 0, 0};
      at = bounds_[lane] > sum ? bounds_[lane] : sum;
    }
  }

 private:
  Quad bounds_[lanes];
};

}  // namespace subcell
