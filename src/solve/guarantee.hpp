#pragma once

#include <functional>
#include <string>

#include "scheme/operator.hpp"

namespace subcell {

/// Which bounds a run promises, in a word and in a sentence.
struct Promise {
  InvariantSet set;
  std::string text;
  bool broken = false;  ///< the run has left bounds that it should have kept
};

/// Knows which states a run can meet and which bounds it keeps, and gives the operator the parameters that
/// follow. All ranks must tell it the same.
///
/// Formulas count from the time at which the run meets them, so that nothing depends on the end time.
class Guarantee {
 public:
  /// `initial` is the range of the initial data, and `given` the user's invariant set. Throws an InputError
  /// if that does not hold the data. Collective.
  Guarantee(Terms& terms, Range initial, std::optional<Range> given);

  /// The operator's parameters at a time, outside explicit steps.
  Parameters at(double t) const;
  /// It passes this on as Parameters::antidiffusion.
  const double* antidiffusion = nullptr;
  /// Makes `at` take the nearest of these times, so that a step sees one side of a jump in the data.
  void confine_times(Range times) { times_ = times; }

  /// What the equation keeps, widened to the user's bounds.
  const InvariantSet& invariant_set() const { return set_; }
  /// Whether that set is no more than the data's range, with 0 if there is a reaction.
  bool keeps_data() const;
  /// `states` holds the initial and the inflow data; the inflow data alone, for a steady problem that has
  /// some.
  const DataRanges& ranges() const { return data_; }
  Range data() const { return data_.states; }
  Range inflow() const { return inflow_; }
  /// The states for which the wave speeds are bounded: all of them, if they do not depend on the state.
  Range states() const { return states_; }

  /// Takes in more data. Those of `add_inflow` have entered.
  void add_data(const DataRanges& data);
  void add_inflow(const DataRanges& data);
  /// Takes in a state from which the run starts. It may have overshoots, or come from other data.
  void add_start(Range states);
  /// Where the invariant set is not told by the signs of the data alone: widens it to hold at time t.
  /// Collective.
  void follow_sources(double t);
  /// Makes the invariant set at least this, which terms beside the operator's need.
  void keep(Range set);
  /// Widens it for states to which sources have led between such times.
  void add_forced(Range states);
  /// Notes that 0 has entered through faces that have no data.
  void assume_zero();
  bool assumes_zero() const { return assumes_zero_; }

  void bound_speeds_for(Range states);
  /// Called when that has changed `states()`.
  std::function<void()> on_new_states;
  /// Says whether the solver, with its steps, keeps the scheme's bounds.
  void set_solver_keeps_bounds(bool keeps) { solver_keeps_bounds_ = keeps; }
  bool solver_keeps_bounds() const { return solver_keeps_bounds_; }

  /// If the equation has taken these states out of the user's bounds: warns, gives those up and returns true.
  bool check_given(Range states);
  /// The invariant set if the scheme and the equation keep it, or else the whole line.
  Range kept_bounds() const;
  /// Moves each coefficient into that.
  void project(Vec u) const;
  /// What holds for a run that has met these states.
  Promise promise(Range met, const std::string& name = "u") const;

 private:
  DataRanges sample_run(const Problem& problem) const;
  InvariantSet set_for(Range states) const;

  Terms& terms_;
  std::optional<Range> given_;
  bool searches_;  ///< whether the invariant set is sought by `kept_range`
  Range kept_ = empty_range;
  DataRanges data_;
  Range inflow_ = empty_range;
  Range start_ = empty_range;
  Range states_ = whole_line;
  Range times_ = whole_line;
  InvariantSet set_;
  bool within_given_ = true;
  bool assumes_zero_ = false;
  bool solver_keeps_bounds_ = true;
};

/// The ranges of all ranks. Collective.
DataRanges hull(MPI_Comm comm, const DataRanges& data);

}  // namespace subcell
