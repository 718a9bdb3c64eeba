#pragma once

#include <string>
#include <vector>

namespace subcell {

/// Columns of numbers, of which the first is the time. A missing value is NaN.
struct HistoryTable {
  std::vector<std::string> names;
  std::vector<std::vector<double>> rows;

  std::string csv() const;
  /// Takes the rows up to a time from such a file, if it is there and has these columns.
  void resume(const std::string& path, double time);
};

}  // namespace subcell
