#include "app/history.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <cmath>

#include "app/species.hpp"
#include "base/options.hpp"
#include "base/petsc.hpp"
#include "io/files.hpp"

namespace subcell {
namespace {

/// By differences over the steps on both sides.
std::vector<double> rate_of(const std::vector<double>& values, const std::vector<double>& times) {
  std::vector<double> rates(values.size());
  for (std::size_t k = 0; k < rates.size(); ++k) {
    const std::size_t before = std::max<std::size_t>(k, 1) - 1;
    const std::size_t after = std::min(k + 1, rates.size() - 1);
    rates[k] = (values[after] - values[before]) / (times[after] - times[before]);
  }
  return rates;
}

}  // namespace

History::History(MPI_Comm comm, Writes& writes, bool kept) : comm_(comm), writes_(writes) {
  const OptionGroup options(comm, "History");
  path_ =
      options.text("-history", "mass, range, probes, and the groups' fluxes and means at every step (.csv)");
  kept_ = kept && path_ != "none";
  with_fluxes_ = path_.has_value();
  if (kept && (path_ == "memory" || path_ == "none")) path_.reset();
  if (path_) check_writable(comm, "-history", *path_, {".csv"});
  plot_ = options.text("-history_plot", "a picture of those (.png)");
  if (plot_) check_writable(comm, "-history_plot", *plot_, {".png"});
  with_fluxes_ = with_fluxes_ || plot_;
}

void History::set_up(const Solver& solver, const std::vector<Point>& points, const std::string& field_name,
                     bool restarted) {
  if (!has_files() && (!kept_ || solver.problem().steady)) return;
  if (plot_ && solver.problem().steady) throw InputError("-history_plot: a steady solve has no times");
  solver_ = &solver;
  if (!points.empty()) probes_.emplace(solver.domain(), points);
  groups_ = solver.domain().mesh().groups;
  table_.names = {"t"};
  for_each_species(solver, [&](const Solver&, const std::string& name) {
    names_.push_back(name.empty() ? field_name : name);
    const std::string start = name.empty() ? "" : name + "_";
    for (const char* figure : {"mass", "min", "max"}) table_.names.push_back(start + figure);
    for (std::size_t k = 1; k <= points.size(); ++k)
      table_.names.push_back(fmt::format("{}probe_{}", start, k));
    for (const std::string& group : groups_)
      for (const char* figure : {"flux_", "flow_", "mean_"})
        if (with_fluxes_ || figure != std::string_view("flux_"))
          table_.names.push_back(fmt::format("{}{}{}", start, figure, group));
  });
  if (restarted && path_ && rank_of(comm_) == 0 && !table_.resume(*path_, solver.time()))
    warn(comm_,
         fmt::format(
             "{} was written with other probes or groups: its rows and columns are kept, and matched by name",
             *path_));
}

void History::continue_from(const History& before) {
  if (table_.names == before.table_.names) table_ = before.table_;
}

void History::record() {
  if (solver_ == nullptr) return;
  const double t = solver_->time();
  if (recorded_ == t) return;
  recorded_ = t;
  std::vector<double> row{t};
  for_each_species(*solver_, [&](const Solver& one, const std::string&) {
    const Result state = one.figures(with_fluxes_);
    row.insert(row.end(), {state.mass, state.min, state.max});
    if (probes_)
      for (const double value : probes_->values(one)) row.push_back(value);
    for (const std::string& group : groups_)
      for (const auto* figure : {&state.boundary_flux, &state.boundary_flow, &state.boundary_mean})
        if (with_fluxes_ || figure != &state.boundary_flux)
          row.push_back(figure->contains(group) ? figure->at(group) : NAN);
  });
  if ((kept_ || rank_of(comm_) == 0) && (table_.rows.empty() || table_.rows.back()[0] < t))
    table_.rows.push_back(row);
  if (++records_ < next_write_) return;
  next_write_ += records_ / 4;
  write();
}

void History::write() const {
  if (path_) writes_.attempt(*path_, [&] { write_text(comm_, *path_, table_.csv()); });
}

void History::finish(const std::string& title) const {
  write();
  if (plot_) writes_.attempt(*plot_, [&] { publish(comm_, *plot_, [&] { return draw(title); }); });
}

/// The first panels have the probes, and the means of the groups through which the flow leaves.
std::vector<Panel> History::panels(std::size_t species) const {
  const std::size_t width = (table_.names.size() - 1) / names_.size();
  const std::size_t mass = 1 + species * width;  // and then the least and the largest value
  const std::size_t first_probe = mass + 3;
  const std::size_t first_group = mass + width - 3 * groups_.size();
  const std::string& name = names_[species];
  const std::string of = solver_->species().empty() ? "" : " of " + name;
  const auto sum = [&](std::size_t k, auto term) {
    double total = 0;
    for (const double value : table_.column(k)) total += term(value);
    return total;
  };
  const std::vector<double> times = table_.column(0);
  Panel values{name, {}};
  Panel fluxes{"net outflow" + of, {}};
  std::size_t colour = 0;
  double gross = 0;
  const auto size = [](double value) { return std::abs(value); };
  for (std::size_t k = first_group; k < mass + width; k += 3) gross += sum(k, size);
  for (std::size_t g = 0, k = first_group; g < groups_.size(); ++g, k += 3) {
    const bool leaves = sum(k + 1, std::identity()) > 0 && std::isfinite(table_.rows.back()[k + 2]);
    const bool crosses = sum(k, size) > 1e-10 * gross;
    if (leaves) values.curves.push_back({"mean at " + groups_[g], table_.column(k + 2), colour});
    if (crosses) fluxes.curves.push_back({groups_[g], table_.column(k), colour});
    colour += leaves || crosses ? 1 : 0;
  }
  for (std::size_t k = first_probe; k < first_group; ++k) {
    const Point& x = probes_->points()[k - first_probe];
    values.curves.push_back(
        {fmt::format("at ({:g})", fmt::join(x.begin(), x.begin() + solver_->domain().mesh().dimension, ", ")),
         table_.column(k), colour++});
  }
  std::vector<Panel> panels;
  if (!values.curves.empty()) {
    Panel rates{fmt::format("d{}/dt", name), values.curves};
    for (Curve& curve : rates.curves) curve.values = rate_of(curve.values, times);
    panels = {values, rates};
  }
  if (!fluxes.curves.empty()) panels.push_back(fluxes);
  panels.push_back({"mass" + of, {{"", table_.column(mass)}}});
  if (panels.size() % 2 == 1)
    panels.push_back(
        {"range of " + name, {{"min", table_.column(mass + 1), 0}, {"max", table_.column(mass + 2), 1}}});
  return panels;
}

std::string History::draw(const std::string& title) const {
  std::vector<Panel> all;
  for (std::size_t species = 0; species < names_.size(); ++species)
    std::ranges::move(panels(species), std::back_inserter(all));
  return draw_chart(title, table_.column(0), all);
}

}  // namespace subcell
