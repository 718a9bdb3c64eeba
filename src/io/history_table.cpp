#include "io/history_table.hpp"

#include <fmt/format.h>

#include <cmath>
#include <fstream>
#include <sstream>

#include "io/escape.hpp"

namespace subcell {

std::string HistoryTable::csv() const {
  std::string text;
  for (const std::string& name : names) text += csv_escaped(name) + ',';
  text.back() = '\n';
  for (const std::vector<double>& row : rows) {
    for (const double value : row) text += std::isnan(value) ? "," : fmt::format("{},", value + 0.0);
    text.back() = '\n';
  }
  return text;
}

void HistoryTable::resume(const std::string& path, double time) {
  std::ifstream old(path);
  std::string line;
  if (!std::getline(old, line) || line + '\n' != csv()) return;
  while (std::getline(old, line)) {
    std::istringstream cells(line + ',');
    std::vector<double> row;
    for (std::string cell; std::getline(cells, cell, ',');)
      row.push_back(cell.empty() ? NAN : std::strtod(cell.c_str(), nullptr));
    if (row.size() == names.size() && row[0] <= time) rows.push_back(row);
  }
}

}  // namespace subcell
