#pragma once

#include "element/dual.hpp"

namespace subcell {

/// Four numbers of one node. A batch loads them with one instruction a lane and a transposition, which costs
/// a third of four gathers.
template <class S>
struct alignas(4 * sizeof(double)) Record {
  S at[4];
};

/// The entries of a node's state. The survey leaves -u_min and u_max in `down` and `up`. They are then turned
/// into the room below and above u_i: twice the distance to each bound, times the node's stretch.
namespace state {
enum : int { u, rate, down, up };
}
/// A node's averaged gradient is entries 0 to 2.
namespace gradient {
enum : int { stretch = 3 };
}
/// The survey sums c_ij . F_j and c_ij . f_j, which give the entropy sensor R_i. `smooth` is gamma_i.
namespace sensor {
enum : int { entropy_divergence, flux_divergence, entropy, smooth };
}

/// Entry `k` of one node of each cell.
template <class S>
Batched<S> gather_entry(const Record<S>* records, const int* dofs, int k) {
  Batched<S> values{};
#pragma GCC unroll 8
  for (int lane = 0; lane < lanes; ++lane) set_lane(values, lane, records[dofs[lane]].at[k]);
  return values;
}

#if defined(__AVX512F__)
inline Pack gather_entry(const Record<double>* records, const int* dofs, int k) {
  const auto two = [&](int lane) {
    return _mm_set_pd(records[dofs[lane + 1]].at[k], records[dofs[lane]].at[k]);
  };
  const auto four = [&](int lane) { return _mm256_set_m128d(two(lane + 2), two(lane)); };
  return _mm512_maskz_insertf64x4(0xFF, _mm512_castpd256_pd512(four(0)), four(4), 1);
}
#endif

/// All entries of one node of each cell.
template <class S, class T>
void gather_record(const Record<S>* records, const int* dofs, T& a, T& b, T& c, T& d) {
  a = gather_entry(records, dofs, 0);
  b = gather_entry(records, dofs, 1);
  c = gather_entry(records, dofs, 2);
  d = gather_entry(records, dofs, 3);
}

#if defined(__AVX__)
inline void gather_record(const Record<double>* records, const int* dofs, Pack& a, Pack& b, Pack& c,
                          Pack& d) {
#if defined(__AVX512F__)
  const auto load = [&](int lane) {
    return _mm512_maskz_insertf64x4(0xFF, _mm512_castpd256_pd512(_mm256_load_pd(records[dofs[lane]].at)),
                                    _mm256_load_pd(records[dofs[lane + 2]].at), 1);
  };
  const Pack p0 = load(0);
  const Pack p1 = load(1);
  const Pack p2 = load(4);
  const Pack p3 = load(5);
  const Pack even01 = __builtin_shufflevector(p0, p1, 0, 8, 2, 10, 4, 12, 6, 14);
  const Pack odd01 = __builtin_shufflevector(p0, p1, 1, 9, 3, 11, 5, 13, 7, 15);
  const Pack even23 = __builtin_shufflevector(p2, p3, 0, 8, 2, 10, 4, 12, 6, 14);
  const Pack odd23 = __builtin_shufflevector(p2, p3, 1, 9, 3, 11, 5, 13, 7, 15);
  a = __builtin_shufflevector(even01, even23, 0, 1, 4, 5, 8, 9, 12, 13);
  b = __builtin_shufflevector(odd01, odd23, 0, 1, 4, 5, 8, 9, 12, 13);
  c = __builtin_shufflevector(even01, even23, 2, 3, 6, 7, 10, 11, 14, 15);
  d = __builtin_shufflevector(odd01, odd23, 2, 3, 6, 7, 10, 11, 14, 15);
#else
  const auto load = [&](int lane, int k) {
    return Pack(_mm256_loadu2_m128d(records[dofs[lane + 2]].at + k, records[dofs[lane]].at + k));
  };
  a = __builtin_shufflevector(load(0, 0), load(1, 0), 0, 4, 2, 6);
  b = __builtin_shufflevector(load(0, 0), load(1, 0), 1, 5, 3, 7);
  c = __builtin_shufflevector(load(0, 2), load(1, 2), 0, 4, 2, 6);
  d = __builtin_shufflevector(load(0, 2), load(1, 2), 1, 5, 3, 7);
#endif
}
#endif

/// Adds each cell's value to one of its nodes. Lanes go in turn, since two may share the node.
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

/// Two numbers for each cell, held lane by lane so that one instruction takes both to a record.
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
  using Pair = double __attribute__((vector_size(2 * sizeof(double))));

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

}  // namespace subcell
