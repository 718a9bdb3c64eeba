#include "model/results.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "base/text.hpp"
#include "io/escape.hpp"
#include "mesh/groups.hpp"
#include "space/integrals.hpp"

namespace subcell {
namespace {

double ratio(double part, double whole) { return whole > 0 ? std::abs(part) / whole : std::abs(part); }

Balance balance_of(const Simulation& s, int k, Byproducts found) {
  if (s.transient && s.transient->outflow(k)) found.outflow = *s.transient->outflow(k);
  return {s.components[k].space, found};
}

/// The terms must be at the state's time.
void add_figures(const Simulation& s, int k, const Balance& balance, Result& result) {
  const Component& one = s.components[k];
  result.name = one.name;
  const Range range = one.space.range_of(one.u);
  const Range ever = s.transient ? s.transient->progress(k).ever : range;
  result.time = s.time();
  result.min = range.low;
  result.max = range.high;
  result.min_ever = ever.low;
  result.max_ever = ever.high;
  result.mass = mass(one.space, one.unknown.amount);
  result.velocity_correction = one.terms->flow_report().correction;
  std::vector<std::array<double, 3>> flows;
  if (has_velocity(one.problem) && !s.mesh.groups.empty())
    flows = one.terms->boundary_flows(one.guarantee->at(s.time()), one.u);
  MPI_Allreduce(MPI_IN_PLACE, flows.data(), static_cast<int>(3 * flows.size()), MPI_DOUBLE, MPI_SUM,
                s.mesh.comm);
  std::map<std::string, std::array<double, 3>> by_name;
  for (std::size_t m = 0; m < flows.size(); ++m)
    for (const int group : s.mesh.memberships[m])
      for (int j = 0; j < 3; ++j) by_name[label(s.mesh.groups[group])][j] += flows[m][j];
  for (const auto& [name, sums] : by_name) {
    result.boundary_flow[name] = sums[0];
    if (sums[1] > 0) result.boundary_mean[name] = sums[2] / sums[1];
  }
  for (std::size_t g = 0; g < s.mesh.groups.size(); ++g)
    result.boundary_flux[label(s.mesh.groups[g])] += balance.group_outflow[g];
}

void measure(Simulation& s, int k, Result& result) {
  const Component& one = s.components[k];
  result.error_estimate = one.error_estimate;
  Byproducts found;
  const double norm = s.residual_norm(k, &found);
  const Balance balance = s.steady && result.converged ? s.steady->balance(k) : balance_of(s, k, found);
  add_figures(s, k, balance, result);
  result.assumed_zero_inflow = one.guarantee->assumes_zero();
  result.mass_defect = ratio(balance.supply, balance.throughput);
  if (s.transient) {
    const TransientState state = s.transient->state(k);
    result.steps = state.steps;
    result.rejected_steps = state.rejected_steps;
    result.mass_defect =
        ratio(result.mass - state.expected_mass,
              std::max({one.absolute_mass(), one.initial_absolute_mass, state.mass_exchanged}));
    result.relative_residual = ratio(norm, one.initial_residual);
  }
  if (!one.problem.exact) return;
  const Norms error = error_norms(one.space, one.u, one.problem.exact, s.time());
  result.l1_error = error.l1;
  result.l2_error = error.l2;
  if (result.converged && !std::isfinite(error.l1)) warn(s.mesh.comm, s.bad_data());
}

double allowed_mass_defect(const Simulation& s, const Component& one, const Result& result) {
  constexpr double least_crossings = 1e4;  // of cells, over which the flow's own imbalance adds up
  const double of_flow =
      one.terms->flow_report().imbalance * std::max(least_crossings, static_cast<double>(result.steps));
  return of_flow + (s.steady ? 2 * s.steady->allowed_imbalance() : s.transient->allowed_mass_defect());
}

/// Finds the walls whose layers the mesh does not resolve, and warns once of those and of a thin flame.
void check_resolution(const Simulation& s, Component& one, Result& result) {
  std::vector<std::string> warnings;
  if (has_diffusion(one.problem) && (s.steady || result.steps > 0))
    for (const int group : one.terms->unresolved_walls(one.u))
      result.unresolved_walls.push_back(group < 0 ? "the boundary" : label(s.mesh.groups[group]));
  if (!result.unresolved_walls.empty())
    warnings.push_back(printable(
        fmt::format("the flux through {} is unsure: the mesh does not resolve the layer of u there. "
                    "{}",
                    fmt::join(result.unresolved_walls, ", "),
                    s.adapt ? "Unless it has settled from pass to pass, adapt further"
                            : "Make the cells at that wall thinner")));

  constexpr double most_growth = 5;  // up to which a thickened front stays within three cells of its place
  const Range set = one.guarantee->invariant_set().bounds;
  const Range met = hull(one.guarantee->data(), {result.min_ever, result.max_ever});
  const bool has_ignited = met.high - met.low > (set.high - set.low) / 2;
  if (const double growth = one.terms->ignition_growth(); has_ignited && growth > most_growth)
    warnings.push_back(
        fmt::format("the source ignites in a front {:.0f} times thinner than the spacing of the "
                    "nodes, so the front's place is unsure. Refine the mesh along the flow",
                    growth));
  if (warnings.empty() || std::exchange(one.warned_of_resolution, true)) return;
  for (const std::string& warning : warnings) warn(s.mesh.comm, one.label() + warning);
}

/// `result` says how the solve has ended, and gets the figures of species k.
void judge_species(Simulation& s, int k, Result& result) {
  Component& one = s.components[k];
  const auto fail = [&](std::string reason) {
    result.reason = std::move(reason);
    result.converged = false;
  };
  measure(s, k, result);
  if (!result.converged) return;
  if (const double allowed = allowed_mass_defect(s, one, result); !(result.mass_defect <= allowed))
    return fail(fmt::format(
        "not converged: {}mass is conserved only to {:.1e}, and the method should keep it to {:.0e}",
        one.label(), result.mass_defect, allowed));
  check_resolution(s, one, result);
  result.fault = one.guarantee->promise({result.min_ever, result.max_ever}).broken;
  if (result.fault)
    fail(one.label() + "a fault in Subcell: the run has left bounds that it should have kept");
}

void add_optional(std::optional<double>& sum, const std::optional<double>& term) {
  if (term) sum = sum.value_or(0) + *term;
}

/// The result of a solver, from those of the species that it stands for.
Result together(std::vector<Result> each, bool of_all) {
  if (!of_all) return each.front();
  Result all = each.front();
  all.name.clear();
  for (const Result& one : std::span(each).subspan(1)) {
    if (all.converged && !one.converged) all.reason = one.reason;
    all.converged = all.converged && one.converged;
    all.fault = all.fault || one.fault;
    all.assumed_zero_inflow = all.assumed_zero_inflow || one.assumed_zero_inflow;
    all.relative_residual = std::max(all.relative_residual, one.relative_residual);
    all.min = std::min(all.min, one.min);
    all.max = std::max(all.max, one.max);
    all.min_ever = std::min(all.min_ever, one.min_ever);
    all.max_ever = std::max(all.max_ever, one.max_ever);
    all.mass += one.mass;
    all.mass_defect = std::max(all.mass_defect, one.mass_defect);
    add_optional(all.l1_error, one.l1_error);
    add_optional(all.l2_error, one.l2_error);
    add_optional(all.error_estimate, one.error_estimate);
    for (const auto& [group, flux] : one.boundary_flux) all.boundary_flux[group] += flux;
    for (const auto& [group, mean] : one.boundary_mean) all.boundary_mean[group] += mean;
    all.boundary_flow.insert(one.boundary_flow.begin(), one.boundary_flow.end());
    all.velocity_correction = std::max(all.velocity_correction, one.velocity_correction);
    for (const std::string& wall : one.unresolved_walls)
      if (std::ranges::count(all.unresolved_walls, wall) == 0) all.unresolved_walls.push_back(wall);
  }
  all.species = std::move(each);
  return all;
}

GuaranteedBounds bounds_of(const Simulation& s, int k) {
  const Component& one = s.components[k];
  Promise promise =
      one.guarantee->promise(s.transient ? s.transient->progress(k).ever : one.space.range_of(one.u),
                             one.name.empty() ? "u" : one.name);
  for (const Fractions::Set& set :
       s.fractions ? std::span(s.fractions->sets()) : std::span<const Fractions::Set>()) {
    std::vector<std::string> names;
    for (const int member : set.members) names.push_back(s.components[member].name);
    if (std::ranges::count(set.members, k) > 0)
      promise.text += fmt::format("; {} stays within {:g}% of {:.6g}", fmt::join(names, " + "),
                                  100 * Fractions::tolerance, set.sum);
  }
  constexpr std::array<const char*, 5> kinds{"range", "non_negative", "none", "lower_bound", "upper_bound"};
  return {kinds[static_cast<int>(promise.set.kind)], promise.set.bounds, promise.text};
}

}  // namespace

Result judged_result(Simulation& s) {
  Result ended = s.last;
  if (const std::string finding = s.bad_data(); !finding.empty()) {
    ended.reason = ended.converged ? finding : fmt::format("{}, as {}", ended.reason, finding);
    ended.converged = false;
  }
  std::vector<Result> each(s.components.size(), ended);
  for (int k = 0; k < std::ssize(each); ++k) judge_species(s, k, each[k]);
  return together(std::move(each), s.has_species());
}

Result Solver::inspect() const {
  const Result all = judged_result(*simulation_);
  return species_ < 0 ? all : all.species[species_];
}

Result Solver::figures() const { return figures(true); }

Result Solver::figures(bool with_fluxes) const {
  Simulation& s = *simulation_;
  std::vector<Result> each;
  for (const int k : Simulation::numbers_in(*this)) {
    // At degree 0 the values on the boundary come with the fluxes.
    const bool needs_fluxes = (with_fluxes || domain().degree() == 0) && !s.mesh.groups.empty() &&
                              !(s.transient && s.transient->outflow(k));
    if (!with_fluxes) s.components[k].terms->move_to(s.components[k].guarantee->at(time()));
    add_figures(s, k, balance_of(s, k, needs_fluxes ? s.fluxes(k) : Byproducts()), each.emplace_back());
    if (!with_fluxes) each.back().boundary_flux.clear();
  }
  return together(std::move(each), !species().empty());
}

// All species together keep what holds the bounds of each.
GuaranteedBounds Solver::guarantee() const {
  const std::vector<int> numbers = Simulation::numbers_in(*this);
  GuaranteedBounds all = bounds_of(*simulation_, numbers.front());
  for (const int k : std::span(numbers).subspan(1)) {
    const GuaranteedBounds one = bounds_of(*simulation_, k);
    all.range = hull(all.range, one.range);
    all.text += ". " + one.text;
    const bool below = std::isfinite(all.range.low);
    const bool above = std::isfinite(all.range.high);
    all.kind = below && above       ? "range"
               : above              ? "upper_bound"
               : !below             ? "none"
               : all.range.low == 0 ? "non_negative"
                                    : "lower_bound";
  }
  return all;
}

}  // namespace subcell
