#pragma once

#if defined(__AVX__)
#include <immintrin.h>
#endif

#include <algorithm>
#include <cmath>
#include <vector>

#include "element/table.hpp"

namespace subcell {

/// Cells go through the kernels in batches, one cell to each lane of a vector register.
#if defined(__AVX512F__)
inline constexpr int lanes = 8;
#elif defined(__AVX__)
inline constexpr int lanes = 4;
#else
inline constexpr int lanes = 2;
#endif

/// One number for each cell of a batch.
using Pack = double __attribute__((vector_size(lanes * sizeof(double))));
using Packs = std::vector<Pack>;

inline Pack splat(double x) { return x - Pack{}; }
// At a tie, or with a NaN, these give their second argument. GCC turns some of the plain forms into two
// instructions.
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
inline Pack abs(Pack a) {
  using Bits = decltype(a < a);  // NOLINT(misc-redundant-expression): only its type counts
  return reinterpret_cast<Pack>(reinterpret_cast<Bits>(a) & ~reinterpret_cast<Bits>(-Pack{}));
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
  double result = a[0];
  for (int lane = 1; lane < lanes; ++lane) result = std::max(result, a[lane]);
  return result;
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

/// Hides from the compiler where a pointer comes from, so that it loads again what would cost more to keep.
template <class T>
const T* reloaded(const T* pointer) {
  asm("" : "+r"(pointer));
  return pointer;
}

/// Has the compiler put a value in memory: single lanes come from there faster than out of a register.
template <class T>
void spill(T& value) {
  asm("" : "+m"(value));
}

/// y = A x, or y += A x, for every lane. Four rows go at a time, to hide the latency of the sums.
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

/// The same amount of data for each batch.
template <class T>
class PerBatch {
 public:
  PerBatch() = default;
  PerBatch(int batches, int stride) : stride_(stride), data_(static_cast<std::size_t>(batches) * stride) {}

  T* operator[](int batch) { return data_.data() + static_cast<std::size_t>(batch) * stride_; }
  const T* operator[](int batch) const { return data_.data() + static_cast<std::size_t>(batch) * stride_; }
  int stride() const { return stride_; }
  /// False if these data are not kept.
  explicit operator bool() const { return stride_ > 0; }
  std::vector<T>& all() { return data_; }
  const std::vector<T>& all() const { return data_; }

 private:
  int stride_ = 0;
  std::vector<T> data_;
};

}  // namespace subcell
