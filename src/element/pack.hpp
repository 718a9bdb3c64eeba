#pragma once

#if defined(__SSE2__)
#include <immintrin.h>
#endif

#include <algorithm>
#include <cassert>
#include <cmath>
#include <utility>
#include <vector>

#include "element/table.hpp"

namespace subcell {

/// Cells go through the kernels in batches, one cell to each lane of a vector register. Two lanes are those
/// of SSE2, NEON and VSX.
#if defined(__AVX512F__)
inline constexpr int lanes = 8;
#elif defined(__AVX__)
inline constexpr int lanes = 4;
#else
inline constexpr int lanes = 2;
#endif

/// The vector types of GCC and Clang, which compile to the SIMD instructions of any processor.
template <int Length>
struct Simd {
  using type [[gnu::vector_size(Length * sizeof(double))]] = double;
};

/// One number for each cell of a batch, or for each of `lanes` points.
using Pack = Simd<lanes>::type;
using Packs = std::vector<Pack>;
/// The result of a comparison, which selects by `mask ? a : b`.
using Mask = decltype(Pack{} < 0);

inline Pack splat(double x) { return x - Pack{}; }
// At a tie, or with a NaN, these give their second argument. On x86, GCC turns some of the plain forms
// into two instructions.
#if defined(__AVX512F__)
inline Pack min(Pack a, Pack b) { return _mm512_maskz_min_pd(0xFF, a, b); }
inline Pack max(Pack a, Pack b) { return _mm512_maskz_max_pd(0xFF, a, b); }
#elif defined(__AVX__)
inline Pack min(Pack a, Pack b) { return _mm256_min_pd(a, b); }
inline Pack max(Pack a, Pack b) { return _mm256_max_pd(a, b); }
#else
inline Pack min(Pack a, Pack b) { return a < b ? a : b; }
inline Pack max(Pack a, Pack b) { return a > b ? a : b; }
#endif

/// A Pack in single precision, for weights on which neither the bounds nor the mass depend.
using Singles [[gnu::vector_size(lanes * sizeof(float))]] = float;

// For AVX-512, GCC would convert the two halves separately.
#if defined(__AVX512F__)
inline Pack widened(Singles x) { return _mm512_maskz_cvtps_pd(0xFF, x); }
#else
inline Pack widened(Singles x) { return __builtin_convertvector(x, Pack); }
#endif

/// Loads the two halves of a Pack from two aligned addresses.
inline Pack load_halves(const double* low, const double* high) {
#if defined(__AVX512F__)
  return _mm512_maskz_insertf64x4(0xFF, _mm512_castpd256_pd512(_mm256_load_pd(low)), _mm256_load_pd(high), 1);
#elif defined(__AVX__)
  return _mm256_loadu2_m128d(high, low);
#else
  return Pack{*low, *high};
#endif
}

inline Pack abs(Pack a) {
  return reinterpret_cast<Pack>(reinterpret_cast<Mask>(a) & ~reinterpret_cast<Mask>(-Pack{}));
}
inline double min(double a, double b) { return a < b ? a : b; }
inline double max(double a, double b) { return a > b ? a : b; }
inline double abs(double a) { return std::fabs(a); }

inline Pack sqrt(Pack a) {
#pragma GCC unroll 8
  for (int lane = 0; lane < lanes; ++lane) a[lane] = std::sqrt(a[lane]);
  return a;
}

inline double largest(Pack a) {
  // A reduction by halves, with one shuffle in each round.
  [&]<std::size_t... Lane>(std::index_sequence<Lane...>) {
    a = max(a, __builtin_shufflevector(a, a, (Lane ^ 1U)...));
    if constexpr (lanes > 2) a = max(a, __builtin_shufflevector(a, a, (Lane ^ 2U)...));
    if constexpr (lanes > 4) a = max(a, __builtin_shufflevector(a, a, (Lane ^ 4U)...));
  }
  (std::make_index_sequence<lanes>{});
  return a[0];
}

inline double smallest(Pack a) { return -largest(-a); }

/// The sum over the first `count` lanes.
inline double sum(Pack a, int count = lanes) {
  double result = 0;
  for (int lane = 0; lane < count; ++lane) result += a[lane];
  return result;
}

inline double* scalars(Pack* packs) { return reinterpret_cast<double*>(packs); }
inline const double* scalars(const Pack* packs) { return reinterpret_cast<const double*>(packs); }

/// Added to a square under a root or in a denominator, to keep it positive.
inline constexpr double tiny = 1e-200;

/// A loop count known at compile time. Short loops over one are unrolled, so that indices become constants.
template <int N>
struct Fixed {
  constexpr operator int() const { return N; }
};

template <class F>
void repeat(int count, F body) {
  for (int i = 0; i < count; ++i) body(i);
}

template <int N, class F>
void repeat(Fixed<N>, F body) {
#pragma GCC unroll 32
  for (int i = 0; i < N; ++i) body(i);
}

/// Hides a pointer's origin, so that the compiler reloads values instead of keeping them in registers.
template <class T>
const T* reloaded(const T* pointer) {
  asm volatile("" : "+r"(pointer));
  return pointer;
}

/// Forces a value into memory, from which single lanes are read faster than from a register.
template <class T>
void spill(T& value) {
  asm("" : "+m"(value));
}

/// While it lives, subnormal numbers count as zero. Tails of a solution decay into them, and they make x86
/// processors up to a hundred times slower.
class FlushSubnormals {
#if defined(__SSE2__)
 public:
  FlushSubnormals() { _mm_setcsr(saved_ | _MM_FLUSH_ZERO_ON | _MM_DENORMALS_ZERO_ON); }
  FlushSubnormals(const FlushSubnormals&) = delete;
  FlushSubnormals& operator=(const FlushSubnormals&) = delete;
  ~FlushSubnormals() { _mm_setcsr(saved_); }

 private:
  unsigned saved_ = _mm_getcsr();
#endif
};

/// y = A x, or y += A x, for every lane. Four rows are summed at a time, to hide the latency of additions.
template <bool Add = false, class T>
[[gnu::noinline]] void multiply(const double* a, int rows, int columns, const T* x, T* y) {
  int i = 0;
  for (; i + 4 <= rows; i += 4, a += 4 * columns) {
    T sums[4] = {};
    for (int j = 0; j < columns; ++j) {
#pragma GCC unroll 4
      for (int k = 0; k < 4; ++k) sums[k] += a[k * columns + j] * x[j];
    }
#pragma GCC unroll 4
    for (int k = 0; k < 4; ++k) y[i + k] = Add ? y[i + k] + sums[k] : sums[k];
  }
  for (; i < rows; ++i, a += columns) {
    T total{};
    for (int j = 0; j < columns; ++j) total += a[j] * x[j];
    y[i] = Add ? y[i] + total : total;
  }
}

template <class T>
void multiply(const Table& a, const T* x, T* y) {
  multiply(a.data(), a.rows(), a.columns(), x, y);
}

/// An array with the same number of entries, `stride()`, for each batch.
template <class T>
class PerBatch {
 public:
  PerBatch() = default;
  PerBatch(int batches, int stride) : stride_(stride), data_(static_cast<std::size_t>(batches) * stride) {}

  T* operator[](int batch) { return data_.data() + start(batch); }
  const T* operator[](int batch) const { return data_.data() + start(batch); }
  int stride() const { return stride_; }
  /// False if the array has no entries, because these data are not needed.
  explicit operator bool() const { return stride_ > 0; }
  std::vector<T>& all() { return data_; }
  const std::vector<T>& all() const { return data_; }

 private:
  std::size_t start(int batch) const {
    assert(batch >= 0 && static_cast<std::size_t>(batch + 1) * stride_ <= data_.size());
    return static_cast<std::size_t>(batch) * stride_;
  }

  int stride_ = 0;
  std::vector<T> data_;
};

/// How many batches ahead the loops over cells prefetch.
inline constexpr int batches_ahead = 4;

/// Prefetches a range of memory into the cache. A processor drops requests beyond about twenty lines at a
/// time.
inline void prefetch(const void* begin, const void* end) {
  for (const char* line = static_cast<const char*>(begin); line < end; line += 64) {
    __builtin_prefetch(line, 0, 3);
    asm volatile("");  // or GCC removes the loop as empty
  }
}

template <class T>
void prefetch(const PerBatch<T>& data, int batch) {
  prefetch(data[batch], data[batch] + data.stride());
}

}  // namespace subcell
