#pragma once

#include <string>
#include <vector>

#include "base/range.hpp"

namespace subcell {

/// A function of one variable that is linear between the rows of a table, and constant beyond them. Two rows
/// with one argument make a jump, at which it has the later value.
struct TimeSeries {
  std::vector<double> times;  ///< ascending
  std::vector<double> values;

  double value(double t) const;
  double slope(double t) const;

  /// The behaviour of the function on an interval.
  struct Span {
    Range values;
    Range slopes;
    int kinks = 0;           ///< the number of kinks and jumps after its start
    double middle_kink = 0;  ///< the median kink: a search that cuts there halves their number
    bool jumps = false;
    /// The largest distance from the chord, over the mean height above the table's least value.
    double bend = 0;
  };
  Span on(Range interval) const;

  /// Drops the rows that lie on a straight line between their neighbours, and sets `least`.
  void finish();
  double least = 0;
};

/// Reads two columns of numbers as a spreadsheet saves them. Throws an InputError that names the line if they
/// can be read in more than one way, or not at all, and adds what is only doubtful to `warnings`.
TimeSeries parse_table(std::string bytes, const std::string& source, std::vector<std::string>& warnings);

}  // namespace subcell
