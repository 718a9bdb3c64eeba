#pragma once

#include <string>
#include <vector>

namespace subcell {

/// Columns of numbers, of which the first is the time. A missing value is NaN.
struct HistoryTable {
  std::vector<std::string> names;
  std::vector<std::vector<double>> rows;

  std::string csv() const;
  /// Takes the rows up to a time from such a file, if it is there. Its columns are matched by name, and those
  /// that this table lacks are kept after its own. Returns whether it had the same columns.
  bool resume(const std::string& path, double time);

  std::vector<std::string> former_names;  ///< of those kept columns, as the file spells them
};

}  // namespace subcell
