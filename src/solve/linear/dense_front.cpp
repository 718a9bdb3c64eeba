#include "solve/linear/dense_front.hpp"

#include <array>

namespace subcell {

void DenseFront::clear(int pivots, int border) {
  pivots_ = pivots;
  pivot_packs_ = (pivots + lanes - 1) / lanes;
  size_ = pivot_packs_ + (border + lanes - 1) / lanes;
  stride_ = size_ | 1;  // so that a column does not crowd into one set of the cache
  entries_.assign(static_cast<std::size_t>(size_) * lanes * stride_, Pack{});
}

void DenseFront::eliminate() {
  const Span border{pivot_packs_, size_};
  eliminate({0, pivot_packs_});
  subtract_product(border, border, {0, pivot_packs_});
}

/// Factors the rows and the columns of some pivots, by halves. That leaves most of the work to products.
void DenseFront::eliminate(Span pivots) {  // NOLINT(misc-no-recursion)
  if (pivots.end - pivots.begin == 1) return eliminate_pack(pivots.begin);
  const int middle = (pivots.begin + pivots.end) / 2;
  eliminate({pivots.begin, middle});
  subtract_product({middle, pivots.end}, {middle, size_}, {pivots.begin, middle});
  subtract_product({pivots.end, size_}, {middle, pivots.end}, {pivots.begin, middle});
  eliminate({middle, pivots.end});
}

void DenseFront::eliminate_pack(int pack) {
  const int first = pack * lanes;
  const int count = std::min(lanes, pivots_ - first);
  std::array<Pack, lanes> upper{};  // the rows of U within the pack, right of the diagonal
  for (int k = 0; k < count; ++k) {
    Pack* own = packs(first + k);
    for (int l = 0; l < k; ++l) {
      const double factor = own[pack][l];
      const Pack* earlier = packs(first + l);
      own[pack] -= factor * upper[l];
      for (int c = pack + 1; c < size_; ++c) own[c] -= factor * earlier[c];
    }
    // An unknown that nothing determines keeps its value.
    const double inverse = own[pack][k] != 0 ? 1 / own[pack][k] : 0;
    own[pack][k] = inverse;
    for (int l = k + 1; l < lanes; ++l) upper[k][l] = own[pack][l] *= inverse;
    for (int c = pack + 1; c < size_; ++c) own[c] *= inverse;
  }
  for (int i = first + lanes; i < size_ * lanes; i += lanes)
    for (int k = 0; k < count; ++k)
      repeat(Fixed<lanes>{}, [&](int r) { packs(i + r)[pack] -= row(i + r)[first + k] * upper[k]; });
}

/// Subtracts from a block the product of its rows of L and its columns of U.
void DenseFront::subtract_product(Span rows, Span columns, Span pivots) {
  constexpr int depth = 128;  // so many rows of a strip of U stay in the fastest cache
  constexpr int width = 3;    // the sums of a strip then fit into sixteen registers
  const int last = std::min(pivots.end * lanes, pivots_);
  for (int k = pivots.begin * lanes; k < last; k += depth) {
    const int end = std::min(k + depth, last);
    int c = columns.begin;
    for (; c + width <= columns.end; c += width) subtract_strip<width>(rows, c, k, end);
    for (; c < columns.end; ++c) subtract_strip<1>(rows, c, k, end);
  }
}

template <int Width>
void DenseFront::subtract_strip(Span rows, int column, int first_pivot, int end_pivot) {
  constexpr int height = std::min(lanes, 4);
  for (int i = rows.begin * lanes; i < rows.end * lanes; i += height) {
    Pack sums[height][Width];
    const auto for_each_sum = [](auto visit) {
      repeat(Fixed<height>{}, [&](int r) { repeat(Fixed<Width>{}, [&](int c) { visit(r, c); }); });
    };
    for_each_sum([&](int r, int c) { sums[r][c] = packs(i + r)[column + c]; });
    for (int k = first_pivot; k < end_pivot; ++k)
      for_each_sum([&](int r, int c) { sums[r][c] -= row(i + r)[k] * packs(k)[column + c]; });
    for_each_sum([&](int r, int c) { packs(i + r)[column + c] = sums[r][c]; });
  }
}

}  // namespace subcell
