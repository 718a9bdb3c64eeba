#include "model/data_watch.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <cmath>

#include "base/petsc.hpp"
#include "problem/formula.hpp"
#include "problem/terms.hpp"
#include "subcell/error.hpp"

namespace subcell {

DataWatch::DataWatch(Problem& problem, const Mesh& mesh) : embedding_(mesh.embedding) {
  // A source in u is tried at states that it need not know.
  for_each_field(problem, [&](const std::string& option, Field& field) {
    if (!field.state_dependent()) watch(option, field, mesh.dimension);
  });
  if (!problem.velocity_factor) return;
  Field factor = as_field(problem.velocity_factor);
  watch(problem.stream_function ? "-stream_function" : "-velocity", factor, 0);
  problem.velocity_factor = TimeFactor{factor};
}

void DataWatch::watch(const std::string& name, Field& field, int dimension) const {
  if (!field) return;
  const bool positive = name.starts_with("-storage");
  const auto bulk = [name, field, dimension, positive, embedding = embedding_, notes = notes_](
                        std::span<const Point> x, double t, std::span<double> values) {
    field.evaluate(x, t, values);
    for (std::size_t i = 0; i < x.size(); ++i) {
      const bool finite = std::isfinite(values[i]);
      if (finite && (!positive || values[i] > 0 || (values[i] == 0 && notes->zero_storage))) continue;
      if (notes->first.empty()) {
        std::vector<std::string> place;
        place.reserve(4);
        for (int k = 0; k < dimension; ++k)
          place.push_back(fmt::format("{} = {:.6g}", embedding.name(k), x[i][k]));
        if (field.time_dependent()) place.push_back(fmt::format("t = {:.6g}", t));
        notes->first = fmt::format("{} is not {} at {}: it is {}", name, finite ? "positive" : "finite",
                                   fmt::join(place, ", "),
                                   finite                  ? fmt::format("{:g}", values[i])
                                   : std::isnan(values[i]) ? "not a number"
                                                           : "infinite");
      }
      if (notes->replace) values[i] = positive ? 1 : 0;
    }
  };
  field = Field(bulk, field.time_dependent(), field.enclosure()).with_source(field.source());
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
