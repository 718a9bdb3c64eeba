#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "app/simulation.hpp"
#include "solve/benchmark.hpp"
#include "solve/spectrum.hpp"

namespace subcell {

/// All that the program says of a run: as a few lines for a person, and as JSON for a script.
struct Report {
  Result result;
  Promise promise;
  bool assumed_zero_inflow = false;
  double setup_seconds = 0;
  double solve_seconds = 0;
  std::map<std::string, std::string> formulas;
  std::vector<std::pair<Point, double>> probes;
  std::optional<BenchmarkResult> benchmark;
  std::optional<SpectrumResult> spectrum;
};

/// One line of the program's output: a label in a column of its own, and text.
std::string row(const std::string& label, const std::string& text);

/// What is about to be solved.
std::string opening_text(Simulation& simulation);
std::string result_text(Simulation& simulation, const Report& report);
/// docs/output.md lists the keys.
std::string summary_json(Simulation& simulation, const Report& report);

}  // namespace subcell
