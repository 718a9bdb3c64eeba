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

  /// What it does on an interval.
  struct Span {
    Range values;
    Range slopes;
    int kinks = 0;           ///< after its start; jumps count too
    double middle_kink = 0;  ///< a search that cuts there halves their number
    bool jumps = false;
    double bend =
        0;  ///< the largest distance from the chord, over the mean height above the table's least value
  };
  Span on(Range interval) const;

  /// Drops the rows at which it does not bend, and sets `least`.
  void finish();
  double least = 0;
};

/// Reads two columns of numbers as a spreadsheet saves them. Throws an InputError that names the line if they
/// can be read in more than one way, or not at all, and adds what is only doubtful to `warnings`.
TimeSeries parse_table(std::string bytes, const std::string& source, std::vector<std::string>& warnings);

}  // namespace subcell
