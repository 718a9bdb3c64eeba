#include "app/data_watch.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <cmath>

#include "base/petsc.hpp"
#include "problem/formula.hpp"
#include "subcell/error.hpp"

namespace subcell {

DataWatch::DataWatch(Problem& problem, int dimension) {
  for (Field& component : problem.velocity) watch("-velocity", component, dimension);
  watch("-stream_function", problem.stream_function, dimension);
  watch("-initial", problem.initial, dimension);
  watch("-inflow", problem.inflow, dimension);
  for (auto& [group, field] : problem.group_inflow) watch("-inflow_" + group, field, dimension);
  watch("-source", problem.source, dimension);
  watch("-reaction", problem.reaction, dimension);
  watch("-exact", problem.exact, dimension);
  if (!problem.velocity_factor) return;
  Field factor = as_field(problem.velocity_factor);
  watch(problem.stream_function ? "-stream_function" : "-velocity", factor, 0);
  problem.velocity_factor = TimeFactor{factor};
}

void DataWatch::watch(const std::string& name, Field& field, int dimension) const {
  if (!field) return;
  const auto bulk = [name, field, dimension, notes = notes_](std::span<const Point> x, double t,
                                                             std::span<double> values) {
    field.evaluate(x, t, values);
    for (std::size_t i = 0; i < x.size(); ++i) {
      if (std::isfinite(values[i])) continue;
      if (notes->first.empty()) {
        std::vector<std::string> place;
        place.reserve(4);
        for (int k = 0; k < dimension; ++k) place.push_back(fmt::format("{} = {:.6g}", "xyz"[k], x[i][k]));
        if (field.time_dependent()) place.push_back(fmt::format("t = {:.6g}", t));
        notes->first = fmt::format("{} is not finite at {}: it is {}", name, fmt::join(place, ", "),
                                   std::isnan(values[i]) ? "not a number" : "infinite");
      }
      if (notes->replace) values[i] = 0;
    }
  };
  field = Field(bulk, field.time_dependent(), field.enclosure());
}

std::string DataWatch::finding(MPI_Comm comm) const {
  try {
    collectively(comm, [this] {
      if (!notes_->first.empty()) throw InputError(notes_->first);
    });
  } catch (const InputError& error) {
    return error.what();
  }
  return "";
}

}  // namespace subcell
