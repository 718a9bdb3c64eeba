#include "io/history_table.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <fstream>

#include "io/escape.hpp"

namespace subcell {
namespace {

/// Splits a row at the commas that are not within quotation marks.
std::vector<std::string> split_row(const std::string& line) {
  std::vector<std::string> cells(1);
  bool quoted = false;
  for (const char c : line) {
    quoted = quoted != (c == '"');
    if (c == ',' && !quoted)
      cells.emplace_back();
    else if (c != '\r')
      cells.back() += c;
  }
  return cells;
}

}  // namespace

std::vector<double> HistoryTable::column(std::size_t k) const {
  std::vector<double> values(rows.size());
  std::ranges::transform(rows, values.begin(), [k](const std::vector<double>& row) { return row[k]; });
  return values;
}

std::string HistoryTable::csv() const {
  std::string text;
  for (const std::string& name : names) text += csv_escaped(name) + ',';
  for (const std::string& name : former_names) text += name + ',';
  text.back() = '\n';
  for (const std::vector<double>& row : rows) {
    for (const double value : row) text += std::isnan(value) ? "," : fmt::format("{},", value + 0.0);
    text.append(names.size() + former_names.size() - row.size(), ',');
    text.back() = '\n';
  }
  return text;
}

bool HistoryTable::resume(const std::string& path, double time) {
  std::ifstream old(path);
  std::string line;
  if (!std::getline(old, line) || !line.starts_with("t,")) return true;
  std::vector<std::size_t> places;
  for (const std::string& name : split_row(line)) {
    const auto own =
        std::ranges::find(names, name, [](const std::string& text) { return csv_escaped(text); });
    places.push_back(own != names.end() ? own - names.begin() : names.size() + former_names.size());
    if (own == names.end()) former_names.push_back(name);
  }
  while (std::getline(old, line)) {
    const std::vector<std::string> cells = split_row(line);
    if (cells.size() != places.size()) continue;
    std::vector<double> row(names.size() + former_names.size(), NAN);
    for (std::size_t k = 0; k < cells.size(); ++k)
      if (!cells[k].empty()) row[places[k]] = std::strtod(cells[k].c_str(), nullptr);
    if (row[0] <= time) rows.push_back(row);
  }
  return former_names.empty() && places.size() == names.size();
}

}  // namespace subcell
