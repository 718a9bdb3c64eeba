#pragma once

#include "element/pack.hpp"

namespace subcell {

/// The dense matrix on which a multifrontal method works. Its first rows and columns are pivots, and
/// eliminating them leaves the Schur complement in the others, which are its border.
class DenseFront {
 public:
  /// Makes it a matrix of zeros.
  void clear(int pivots, int border);
  /// The row and column at which the border begins. Those between the pivots and the border are padding.
  int first_of_border() const { return pivot_packs_ * lanes; }
  double* row(int i) { return scalars(packs(i)); }

  /// Overwrites the pivots' columns with L, and their rows with U, whose diagonal is 1. The diagonal of L is
  /// stored as its inverse. No rows are exchanged.
  void eliminate();

 private:
  /// Rows or columns, counted in packs.
  struct Span {
    int begin, end;
  };

  Pack* packs(int i) { return entries_.data() + static_cast<std::size_t>(i) * stride_; }
  void eliminate(Span pivots);
  void eliminate_pack(int pack);
  void subtract_product(Span rows, Span columns, Span pivots);
  template <int Width>
  void subtract_strip(Span rows, int column, int first_pivot, int end_pivot);

  int pivots_ = 0;
  int pivot_packs_ = 0;
  int size_ = 0;  ///< in packs
  int stride_ = 0;
  Packs entries_;
};

}  // namespace subcell
