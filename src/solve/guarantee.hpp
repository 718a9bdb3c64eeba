#pragma once

#include <string>

#include "scheme/operator.hpp"

namespace subcell {

/// Which bounds a run promises, in a word and in a sentence.
struct Promise {
  InvariantSet set;
  std::string text;
};

/// Knows which states a run can meet and which bounds it keeps, and gives the operator the parameters that
/// follow. All ranks must tell it the same.
class Guarantee {
 public:
  /// Samples the data over the time of the run. `initial` is the range of the initial data, and `given` the
  /// user's invariant set. Throws an InputError if that does not hold the data. Collective.
  Guarantee(Operator& op, const Problem& problem, Range initial, std::optional<Range> given);

  /// The operator's parameters at a time, outside explicit steps.
  Parameters at(double t) const;

  /// What the equation keeps, with the user's bounds in place of its own if there are any.
  const InvariantSet& invariant_set() const { return set_; }
  /// The range of the initial and the inflow data; of the inflow data alone, for a steady problem that has
  /// some.
  Range data() const { return data_.states; }
  Range inflow() const { return inflow_; }
  /// The states for which the wave speeds are bounded: all of them, if they do not depend on the state.
  Range states() const { return states_; }

  /// Takes in data that the samples have missed.
  void add_data(Range range);
  void add_inflow(Range range);
  void bound_speeds_for(Range states);
  /// Says whether the time integrator and its steps keep the scheme's bounds.
  void set_steps_keep_bounds(bool keep) { steps_keep_bounds_ = keep; }
  bool steps_keep_bounds() const { return steps_keep_bounds_; }

  /// Moves each coefficient into the invariant set, if the scheme and the equation keep it.
  void project(Vec u) const;

  Promise promise() const;
  /// Whether u has been able to enter through faces that have no inflow data. Collective.
  bool assumes_zero_inflow(double t) const;

 private:
  Operator& op_;
  std::optional<Range> given_;
  DataRanges data_;
  Range inflow_ = empty_range;
  Range states_ = whole_line;
  InvariantSet set_;
  bool entered_without_data_ = false;
  bool steps_keep_bounds_ = true;
};

}  // namespace subcell
