#include "mesh/modflow/budget.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "base/text.hpp"

namespace subcell::modflow {
namespace {

constexpr int array_method = 1, list_method = 6;
constexpr int record_heading_bytes = 64, single_heading_bytes = 52;
constexpr const char* face_flows = "FLOW-JA-FACE";
constexpr const char* how_to_save =
    "Give the model's name file the option SAVE_FLOWS, and its output control SAVE BUDGET";

bool is_storage(const std::string& type) { return type.starts_with("STO-") || type.starts_with("CSUB-"); }

bool is_name(const std::string& text) {
  return !text.empty() && std::all_of(text.begin(), text.end(), [](char c) { return c >= ' ' && c <= '~'; });
}

/// Tells the first record of an older MODFLOW's budget, or of one in single precision, from damage.
void refuse_other_budgets(Stream& file) {
  if (file.left() == 0) file.fail(fmt::format("it is empty. {}", how_to_save));
  file.skip(2, sizeof(int));
  const std::string type = file.text();
  if (type == "STORAGE" || type == "CONSTANT HEAD" || type.starts_with("FLOW "))
    file.fail("it is the budget of an older MODFLOW, and only MODFLOW 6 is supported");
  if (!is_name(type)) file.fail("it is not a budget file of MODFLOW 6");
  const std::vector<int> sizes = file.values<int>(3);
  const double end = single_heading_bytes + sizeof(float) * std::abs(1.0 * sizes[0] * sizes[1] * sizes[2]);
  file.seek(0);
  bool single = end == static_cast<double>(file.left());
  if (end + single_heading_bytes <= static_cast<double>(file.left())) {
    file.seek(static_cast<std::int64_t>(end + 2 * sizeof(int)));
    single = is_name(file.text()) && file.values<int>(3)[2] < 0 && file.value<unsigned>() <= list_method;
  }
  if (single) file.fail("it is in single precision, and only MODFLOW 6's double precision is read");
  file.seek(0);
}

}  // namespace

/// A record's heading. Its data follow as `rows` rows of `row_bytes` bytes.
struct Budget::Record {
  std::array<int, 2> step{};  ///< and its period
  std::string type, package;
  bool list = false;
  double length = 0, time_in_period = 0, time = 0;
  std::vector<std::string> names;
  std::int64_t rows = 0, row_bytes = sizeof(double);
};

Budget::Record Budget::next_record() {
  Record record;
  record.step = file_.value<std::array<int, 2>>();
  record.type = file_.text();
  const auto [columns, rows, layers, method] = file_.value<std::array<int, 4>>();
  file_.expect(is_name(record.type) && layers < 0 && (method == array_method || method == list_method),
               "a record has no proper heading");
  for (double* time : {&record.length, &record.time_in_period, &record.time}) {
    *time = file_.value<double>();
    file_.expect(*time >= 0 && std::isfinite(*time), "a time is negative or not finite");
  }
  record.list = method == list_method;
  if (!record.list) {
    if (record.type != face_flows && !is_storage(record.type))
      file_.fail(fmt::format("it is not the budget of a flow: it has the array {}", record.type));
    const bool faces = record.type == face_flows;
    record.rows = faces ? std::ssize(grid_.ja) : grid_.nodes();
    if (const double size = -1.0 * columns * rows * layers; size != static_cast<double>(record.rows))
      file_.fail(fmt::format("it belongs to another grid: {} has {} values, and {} has {} {}", record.type,
                             size, grid_.path, record.rows, faces ? "connections" : "cells"));
    return record;
  }
  file_.skip(3, name_bytes);
  record.package = lower_ascii(excerpt(file_.text()));
  const int values = file_.value<int>();
  file_.expect(values > 0 && !record.package.empty(), "a list has no proper heading");
  for (int k = 1; k < values; ++k) record.names.push_back(lower_ascii(excerpt(file_.text())));
  record.rows = file_.value<int>();
  record.row_bytes *= values + 1LL;
  return record;
}

bool Budget::recognises(Stream& file, const Grid& grid) {
  if (file.left() < record_heading_bytes) return false;
  file.skip(2, sizeof(int));
  const std::string type = file.text();
  const auto [columns, rows, layers, method] = file.value<std::array<int, 4>>();
  const double size = -1.0 * columns * rows * layers;
  return method == array_method && (type == face_flows ? size == static_cast<double>(grid.ja.size())
                                                       : is_storage(type) && size == grid.nodes());
}

Budget::Budget(const std::string& path, const Grid& grid) : file_(path), grid_(grid) {
  refuse_other_budgets(file_);
  for (std::array<int, 2> current{}; file_.left() > 0;) {
    const std::int64_t position = file_.position();
    const Record record = next_record();
    file_.skip(record.rows, record.row_bytes);
    if (steps_.empty() || record.step != current) {
      const double start = steps_.empty() ? record.time - record.time_in_period : steps_.back().end;
      file_.expect(record.time >= start, "its times are out of order");
      gaps_ = gaps_ || record.time - start > record.length + 1e-9 * record.time;
      // A steady period may have no length.
      if (!steps_.empty() && steps_.back().start == start) steps_.pop_back();
      steps_.push_back({start, record.time, position, 0});
      current = record.step;
    }
    steps_.back().ends = file_.position();
  }
}

Listing Budget::read_listing(const Record& record) {
  Listing listing{record.package, record.names, {}, {}, {}};
  const std::int64_t width = record.row_bytes / static_cast<std::int64_t>(sizeof(double));
  const std::vector<double> table = file_.values<double>(record.rows * width);
  for (auto row = table.begin(); row != table.end(); row += width) {
    const int number = std::bit_cast<std::array<int, 2>>(row[0])[0];
    if (number < 1 || number > grid_.nodes() || !grid_.active(number - 1)) {
      if (row[1] == 0) continue;
      file_.fail(
          fmt::format("it belongs to another grid: {} has a flow in cell {}, which is not active in {}",
                      record.package, number, grid_.path));
    }
    file_.expect(std::all_of(row + 1, row + width, [](double value) { return std::isfinite(value); }),
                 "a package has a value that is not finite");
    listing.nodes.push_back(number - 1);
    listing.inflows.push_back(row[1]);
    listing.auxiliary.insert(listing.auxiliary.end(), row + 2, row + width);
  }
  return listing;
}

StepBudget Budget::read(int step) {
  StepBudget budget;
  for (file_.seek(steps_[step].begins); file_.position() < steps_[step].ends;) {
    const Record record = next_record();
    if (record.type == "DATA-SAT" && record.names.size() == 1) {
      const Listing listing = read_listing(record);
      budget.saturation.assign(grid_.nodes(), 0);
      for (std::size_t k = 0; k < listing.nodes.size(); ++k)
        budget.saturation[listing.nodes[k]] = std::clamp(listing.auxiliary[k], 0.0, 1.0);
    } else if (record.type.starts_with("DATA-")) {
      file_.skip(record.rows, record.row_bytes);
    } else if (is_storage(record.type)) {
      budget.released.resize(grid_.nodes());
      if (record.list) {
        const Listing listing = read_listing(record);
        for (std::size_t k = 0; k < listing.nodes.size(); ++k)
          budget.released[listing.nodes[k]] += listing.inflows[k];
      } else {
        const std::vector<double> rates = file_.values<double>(record.rows);
        for (int node = 0; node < grid_.nodes(); ++node)
          if (grid_.active(node)) budget.released[node] += rates[node];
      }
    } else if (record.list) {
      budget.packages.push_back(read_listing(record));
    } else {
      budget.connections = file_.values<double>(record.rows);
    }
  }
  if (budget.connections.empty())
    file_.fail(fmt::format("it has no {} at the time {:g}. {}", face_flows, steps_[step].end, how_to_save));
  check_balance(budget);
  return budget;
}

void Budget::check_balance(const StepBudget& step) const {
  std::vector<double> net = step.released, gross(grid_.nodes());
  net.resize(grid_.nodes());
  for (const Listing& listing : step.packages)
    for (std::size_t k = 0; k < listing.nodes.size(); ++k) {
      net[listing.nodes[k]] += listing.inflows[k];
      gross[listing.nodes[k]] += std::abs(listing.inflows[k]);
    }
  bool has_residuals = false;
  for (int node = 0; node < grid_.nodes(); ++node) {
    if (!grid_.active(node)) continue;
    has_residuals = has_residuals || step.connections[grid_.ia[node]] != 0;
    net[node] -= step.connections[grid_.ia[node]];
    for (int k = grid_.ia[node] + 1; k < grid_.ia[node + 1]; ++k) {
      const double flow = step.connections[k];
      net[node] += flow;
      gross[node] += std::abs(flow);
      file_.expect(flow == -step.connections[grid_.connection(grid_.ja[k], node)],
                   "two cells disagree on the flow between them, as if it belonged to another grid");
    }
    file_.expect(std::isfinite(net[node] + gross[node]), "a flow is not finite");
  }
  // With the residuals the sum holds to round-off. Early versions of MODFLOW 6 do not save them, and leave
  // the error of their solver.
  const double share = has_residuals ? 1e-6 : 1e-2;
  const double largest = *std::max_element(gross.begin(), gross.end());
  for (int node = 0; node < grid_.nodes(); ++node)
    if (std::abs(net[node]) > share * (gross[node] + 0.1 * largest))
      file_.fail(
          fmt::format("a flow of {:.4g} into {} is missing, so a package was not saved or the file is "
                      "cut short. {}",
                      -net[node], grid_.describe(node), how_to_save));
}

}  // namespace subcell::modflow
