#pragma once

#include <string>
#include <vector>

namespace subcell {

/// Columns of numbers, of which the first is the time. A missing value is NaN.
struct HistoryTable {
  std::vector<std::string> names;
  std::vector<std::vector<double>> rows;

  std::vector<double> column(std::size_t k) const;
  std::string csv() const;
  /// Reads the rows up to a time from such a CSV file, if it exists. Its columns are matched by name, and
  /// those that this table lacks are appended. Returns whether it had the same columns.
  bool resume(const std::string& path, double time);

  std::vector<std::string> former_names;  ///< the appended columns' names, as the file spells them
};

}  // namespace subcell
