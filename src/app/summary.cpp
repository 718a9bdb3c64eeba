#include <nlohmann/json.hpp>

#include "app/report.hpp"

namespace subcell {
namespace {

using Json = nlohmann::ordered_json;

Json pairs(const std::vector<std::complex<double>>& numbers) {
  Json list = Json::array();
  for (const auto& z : numbers) list.push_back({z.real(), z.imag()});
  return list;
}

void add_result(const Result& result, bool steady, Json& json) {
  json["converged"] = result.converged;
  json["reason"] = result.reason;
  json["iterations"] = result.iterations;
  json["residual_evaluations"] = result.residual_evaluations;
  json["relative_residual"] = result.relative_residual;
  if (steady) return;
  json["time"] = result.time;
  json["steps"] = result.steps;
  json["rejected_steps"] = result.rejected_steps;
  json["min_ever"] = result.min_ever;
  json["max_ever"] = result.max_ever;
}

void add_state(const Report& report, int dimension, Json& json) {
  const Result& result = report.result;
  json["min"] = result.min;
  json["max"] = result.max;
  if (result.l1_error) json["l1_error"] = *result.l1_error;
  if (result.l2_error) json["l2_error"] = *result.l2_error;
  json["mass"] = result.mass;
  json["mass_defect"] = result.mass_defect;
  json["boundary_flux"] = result.boundary_flux;
  json["boundary_flow"] = result.boundary_flow;
  json["boundary_mean"] = result.boundary_mean;
  json["unresolved_walls"] = result.unresolved_walls;
  json["velocity_correction"] = result.velocity_correction;
  constexpr std::array<const char*, 5> guarantees{"range", "non_negative", "none", "lower_bound",
                                                  "upper_bound"};
  json["guarantee"] = guarantees[static_cast<int>(report.promise.set.kind)];
  if (report.promise.set.kind != InvariantSet::Kind::none)
    json["guaranteed_range"] = {report.promise.set.bounds.low, report.promise.set.bounds.high};
  json["assumed_zero_inflow"] = report.assumed_zero_inflow;
  for (const auto& [x, value] : report.probes)
    json["probes"].push_back({{"point", std::vector(x.begin(), x.begin() + dimension)}, {"value", value}});
}

}  // namespace

std::string summary_json(Simulation& simulation, const Report& report) {
  const Mesh& mesh = simulation.mesh();
  const Space& space = simulation.space();
  Json json{{"problem", simulation.problem().name},
            {"formulas", report.formulas},
            {"steady", simulation.problem().steady},
            {"scheme", simulation.op().scheme().name},
            {"dimension", mesh.dimension},
            {"cells", mesh.global_cells},
            {"dofs", space.global_size},
            {"degree", space.degree()},
            {"ranks", size_of(mesh.comm)},
            {"measure", space.measure()}};
  if (!report.benchmark) add_result(report.result, simulation.problem().steady, json);
  add_state(report, mesh.dimension, json);
  if (const auto& spectrum = report.spectrum)
    json["spectrum"] = {{"converged", spectrum->converged},
                        {"rightmost", pairs(spectrum->rightmost)},
                        {"largest", pairs(spectrum->largest)},
                        {"step_limit", spectrum->step_limit()}};
  if (report.benchmark) {
    json["residual_ns_per_dof"] = report.benchmark->residual_ns_per_dof;
    json["matmult_ns_per_dof"] = report.benchmark->matmult_ns_per_dof;
  }
  json["setup_seconds"] = report.setup_seconds;
  json["solve_seconds"] = report.solve_seconds;
  return json.dump(2, ' ', false, Json::error_handler_t::replace) + '\n';
}

}  // namespace subcell
