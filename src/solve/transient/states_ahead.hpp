#pragma once

#include "solve/guarantee.hpp"

namespace subcell {

/// The states for which wave speeds are bounded during a step. The ends are rounded outwards to a grid, so
/// that the speeds are seldom worked out again. The grid hangs on the data, so that it moves with the unit
/// and the zero of u.
class StatesAhead {
 public:
  StatesAhead(const Terms& terms, const Guarantee& guarantee) : terms_(terms), guarantee_(guarantee) {}

  /// `now` holds the state and the inflow data. `forced` is how far the source and the reaction may move
  /// them.
  Range operator()(Range now, double forced);

 private:
  const Terms& terms_;
  const Guarantee& guarantee_;
  double first_size_ = 0;  ///< stands in for the width of data that are constant
};

}  // namespace subcell
