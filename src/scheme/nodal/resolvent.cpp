#include "scheme/nodal/resolvent.hpp"

#include <cmath>
#include <set>

namespace subcell {
namespace {

/// One step solves a linear equation. But its result has the rounding errors of the terms that it started
/// from, so it is the last only if those are below this many units.
constexpr double moderate_terms = 1e2;
/// Bisection finds a ramp in about 30 steps.
constexpr int most_node_iterations = 120;
/// In a group that has not converged after so many, each member is solved by itself once.
constexpr int between_sweeps = 25;

void subtract_products(int count, double* from, const double* factor, const double* row) {
#pragma omp simd
  for (int p = 0; p < count; ++p) from[p] -= factor[p] * row[p];
}

void divide_entries(int count, double* values, const double* by) {
#pragma omp simd
  for (int p = 0; p < count; ++p) values[p] /= by[p];
}

}  // namespace

Resolvent::Resolvent(const SpeciesTable& table, std::span<NodeEquation> equations, std::vector<int> members,
                     bool with_gains)
    : table_(table),
      equations_(equations),
      members_(std::move(members)),
      n_(static_cast<int>(members_.size())),
      with_gains_(with_gains) {
  const std::size_t row = members_.size() * node_chunk;
  values_.resize(3 * row);
  slopes_.resize(3 * members_.size() * row);
  matrix_.resize(members_.size() * row);
  held_.assign(row, NAN);
  defects_ = steps_ = held_;
  for (const int k : members_)
    equations_[k].terms->for_each(
        [&](const NodalTerm& term) { linear_ = linear_ && term.law.linear_in(members_); });
  for (const int k : members_) floored_.push_back(is_nonlinear_group() ? table_.non_negative[k] : char{0});
  tangents_.resize(row);
  std::set<int> reads;
  for (const int k : members_) {
    equations_[k].terms->for_each(
        [&](const NodalTerm& term) { reads.insert(term.law.reads().begin(), term.law.reads().end()); });
  }
  for (const int k : reads)
    if (std::ranges::count(members_, k) == 0) others_.push_back(k);
  by_others_.resize(others_.size() * node_chunk);
}

void Resolvent::evaluate(double t, std::span<const int> nodes, std::span<double* const> u) {
  std::vector<const double*> states(u.begin(), u.end());
  std::vector<double*> columns(u.size());
  std::vector<int> on_tangent;
  for (const int l : others_) {
    if (equations_[l].base.empty()) continue;
    states[l] = equations_[l].base.data();
    columns[l] = of_member(by_others_, static_cast<int>(on_tangent.size()));
    on_tangent.push_back(l);
  }
  for (int k = 0; k < n_; ++k) {
    const NodalTerms& terms = *equation(k).terms;
    for (const auto& [kind, list] :
         {std::pair{content, &terms.contents}, {source, &terms.sources}, {wall, &terms.walls}}) {
      if (list->empty() || (kind != content && !with_gains_)) continue;
      std::fill_n(value(kind, k), nodes.size(), 0.0);
      for (int l = 0; l < n_; ++l) std::fill_n(columns[members_[l]] = slope(kind, k, l), nodes.size(), 0.0);
      for (const int l : on_tangent) std::fill_n(columns[l], nodes.size(), 0.0);
      add_terms(*list, t, nodes, {states}, value(kind, k), columns);
      for (const int l : on_tangent)
        for (std::size_t p = 0; p < nodes.size(); ++p)
          value(kind, k)[p] += columns[l][p] * equations_[l].step[nodes[p]];
    }
    for (std::size_t p = 0; terms.contents.empty() && p < nodes.size(); ++p) {
      slope(content, k, k)[p] = equation(k).mass[nodes[p]];
      value(content, k)[p] = equation(k).mass[nodes[p]] * u[members_[k]][nodes[p]];
    }
    if (!terms.held.empty() && with_gains_) held_values(terms.held, t, nodes, of_member(held_, k));
  }
}

/// The defects of the equations and their Jacobian. A held node has u = value, times the unit over the scale.
void Resolvent::form_system(double shift, std::span<const int> nodes, std::span<double* const> u) {
  const auto count = static_cast<int>(nodes.size());
  double lowest = 0;
  for (int k = 0; k < n_; ++k) {
    const NodeEquation& own = equation(k);
    const double* state = u[members_[k]];
    for (int l = 0; l < n_; ++l) {
      double* a = entry(k, l);
      const double *c = slope(content, k, l), *s = slope(source, k, l), *b = slope(wall, k, l);
#pragma omp simd
      for (int p = 0; p < count; ++p) a[p] = shift * c[p] - s[p] - b[p];
    }
    double *defect = of_member(defects_, k), *tangent = of_member(tangents_, k), *a = entry(k, k);
    const double *c = value(content, k), *s = value(source, k), *b = value(wall, k);
    for (int p = 0; p < count; ++p) {
      const int i = nodes[p];
      a[p] += own.diagonal[i];
      tangent[p] = deficit(k, i);
      lowest = std::min(lowest, tangent[p]);
      defect[p] = (own.total[i] - tangent[p] - own.diagonal[i] * state[i] - shift * c[p]) + s[p] + b[p];
    }
    for (int p = 0; !own.terms->held.empty() && p < count; ++p) {
      if (std::isnan(of_member(held_, k)[p])) continue;
      for (int l = 0; l < n_; ++l)
        entry(k, l)[p] = l == k ? own.unit[nodes[p]] / table_.scales[members_[k]] : 0;
      defect[p] = a[p] * (of_member(held_, k)[p] - state[nodes[p]]);
      tangent[p] = 0;
    }
    std::copy_n(defect, count, of_member(steps_, k));
  }
  has_deficits_ = lowest < 0;
}

/// Gauss's elimination, for all nodes at once. It needs no pivoting, since d outweighs any growth.
void Resolvent::factor(int count) {
  for (int k = 0; k < n_; ++k) {
    for (int row = k + 1; row < n_; ++row) {
      divide_entries(count, entry(row, k), entry(k, k));
      for (int l = k + 1; l < n_; ++l) subtract_products(count, entry(row, l), entry(row, k), entry(k, l));
    }
  }
}

void Resolvent::substitute(int count, std::vector<double>& sides) {
  for (int k = 1; k < n_; ++k)
    for (int l = 0; l < k; ++l)
      subtract_products(count, of_member(sides, k), entry(k, l), of_member(sides, l));
  for (int k = n_ - 1; k >= 0; --k) {
    for (int l = k + 1; l < n_; ++l)
      subtract_products(count, of_member(sides, k), entry(k, l), of_member(sides, l));
    divide_entries(count, of_member(sides, k), entry(k, k));
  }
}

/// Along the tangent, reactions run backwards to fill the deficits. They may give no species more than it has
/// already, or a trace of it would grow without bound.
double Resolvent::share_of_tangent(int p, int node, std::span<double* const> u) {
  double share = 1;
  for (int k = 0; k < n_; ++k) {
    double gain = 0;
    for (int l = 0; floored_[k] != 0 && l < n_; ++l)
      gain += (slope(source, k, l)[p] + slope(wall, k, l)[p]) * of_member(tangents_, l)[p];
    const NodeEquation& own = equation(k);
    const double room = std::abs(own.total[node]) + own.diagonal[node] * std::abs(u[members_[k]][node]);
    if (share * gain > room) share = room / gain;
  }
  return share;
}

/// Takes the last step. Where that is not the root, as at a jump or in a held node, one of the terms takes
/// the value that the equation needs.
void Resolvent::finish(double shift, int p, int node, bool converged, std::span<double* const> u) {
  const double share = converged && has_deficits_ ? share_of_tangent(p, node, u) : 0;
  for (int k = 0; share > 0 && k < n_; ++k) of_member(steps_, k)[p] += share * of_member(tangents_, k)[p];
  for (int k = 0; k < n_; ++k) {
    NodeEquation& own = equation(k);
    std::array<double, 3> terms{};
    for (const Kind kind : {content, source, wall}) {
      if (kind == wall && own.terms->walls.empty()) continue;
      terms[kind] = value(kind, k)[p];
      for (int l = 0; converged && l < n_; ++l) terms[kind] += slope(kind, k, l)[p] * of_member(steps_, l)[p];
    }
    double& state = u[members_[k]][node];
    if (is_nonlinear_group()) {
      own.base[node] = state;
      own.step[node] = converged ? of_member(steps_, k)[p] : 0;
    }
    if (converged) state += of_member(steps_, k)[p];
    if (const double rest = converged && has_deficits_ ? (1 - share) * deficit(k, node) : 0; rest < 0) {
      const double change = rest / (own.diagonal[node] + shift * slope(content, k, k)[p]);
      state += change;
      terms[content] += slope(content, k, k)[p] * change;
    }
    const double held = of_member(held_, k)[p];
    if (!std::isnan(held)) state = held;
    if (!converged || !std::isnan(held)) {
      const double rest =
          own.total[node] - own.diagonal[node] * state - shift * terms[content] + terms[source] + terms[wall];
      const bool by_content = shift > 0 && std::isnan(held) && !own.terms->contents.empty();
      (by_content ? terms[content] : terms[source]) += by_content ? rest / shift : -rest;
    }
    own.content[node] = terms[content];
    own.gain[node] = terms[source] + terms[wall];
    if (!own.wall.empty()) own.wall[node] = terms[wall];
  }
  if (lines_.empty()) return;
  const double state = 1 / entry(0, 0)[p];
  lines_[node] = {equation(0).total[node], state, state * slope(content, 0, 0)[p],
                  state * (slope(source, 0, 0)[p] + slope(wall, 0, 0)[p]), state * slope(wall, 0, 0)[p]};
}

/// A single equation rises with u, so each defect narrows a bracket round its root. Returns false if that has
/// closed on a jump.
bool Resolvent::move_in_bracket(int p, int node, Range& bracket, double& u) {
  constexpr double closed = 1e-15;          // of u
  constexpr double closed_at_zero = 1e-24;  // of its scale
  const double scale = table_.scales[members_[0]];
  (defects_[p] > 0 ? bracket.low : bracket.high) = u;
  if (bracket.high - bracket.low <= closed * std::abs(u) + closed_at_zero * scale) return false;
  const bool bounded = bracket.high - bracket.low < infinity;
  double next = u + steps_[p];
  if (!(next > bracket.low && next < bracket.high))
    next = bounded ? (bracket.low + bracket.high) / 2 : u + defects_[p] / equation(0).unit[node] * scale;
  // Laws often bend at 0.
  u = next * u < 0 ? 0 : next;
  return true;
}

void Resolvent::move_in_group(int p, int node, std::span<double* const> u) {
  for (int k = 0; k < n_; ++k) {
    double& state = u[members_[k]][node];
    const double step = of_member(steps_, k)[p];
    const double next = std::isfinite(step) ? state + step : state;
    state = floored_[k] != 0 ? std::max(next, 0.0) : next;
  }
}

int Resolvent::solve_list(double t, double shift, std::span<const int> nodes, std::span<double* const> u) {
  std::vector<int> active(nodes.begin(), nodes.end());
  std::vector<Range> brackets(n_ == 1 ? active.size() : 0, whole_line);
  int failures = 0;
  for (int k = 0; k < n_; ++k)
    for (const int i : nodes.first(floored_[k] != 0 ? nodes.size() : 0))
      u[members_[k]][i] = std::max(u[members_[k]][i], 0.0);
  for (int iteration = 1; !active.empty(); ++iteration) {
    for (int k = 0; n_ > 1 && iteration % between_sweeps == 0 && k < n_; ++k) {
      Resolvent alone(table_, equations_, {members_[k]}, with_gains_);
      alone.floored_ = {floored_[k]};
      alone.last_defect_ = last_defect_;
      std::erase_if(alone.others_, [this](int l) { return std::ranges::count(members_, l) > 0; });
      alone.solve_list(t, shift, active, u);
    }
    evaluate(t, active, u);
    form_system(shift, active, u);
    const auto count = static_cast<int>(active.size());
    factor(count);
    substitute(count, steps_);
    if (has_deficits_) substitute(count, tangents_);
    int left = 0;
    for (int p = 0; p < count; ++p) {
      const int node = active[p];
      bool converged = true;
      bool finite = true;
      for (int k = 0; k < n_; ++k) {
        const double unit = equation(k).unit[node];
        const double defect = std::abs(of_member(defects_, k)[p]);
        const double step = std::abs(of_member(steps_, k)[p]);
        finite = finite && defect < infinity;
        converged = converged && step < infinity &&
                    (defect <= (linear_ ? moderate_terms : last_defect_) * unit ||
                     step <= 1e-15 * std::abs(u[members_[k]][node]));
      }
      const bool fails = !converged && (!finite || iteration == most_node_iterations);
      if (converged || fails || (n_ == 1 && !move_in_bracket(p, node, brackets[p], u[members_[0]][node]))) {
        finish(shift, p, node, converged, u);
        failures += fails ? 1 : 0;
        continue;
      }
      if (n_ > 1) move_in_group(p, node, u);
      if (n_ == 1) brackets[left] = brackets[p];
      active[left++] = node;
    }
    active.resize(left);
  }
  return failures;
}

int Resolvent::solve(double t, double shift, std::span<double* const> u, double last_defect) {
  const LogScope event("SubcellResolvent");
  last_defect_ = last_defect;
  for (int k = 0; is_nonlinear_group() && k < n_; ++k)
    for (std::vector<double>* values : {&equation(k).base, &equation(k).step})
      values->resize(equation(k).total.size());
  lines_.resize(n_ == 1 && linear_ && equation(0).terms->held.empty() ? equation(0).total.size() : 0);
  int failures = 0;
  for_each_node_list(Runs(static_cast<int>(equation(0).total.size())),
                     [&](std::span<const int> nodes) { failures += solve_list(t, shift, nodes, u); });
  if (failures > 0) lines_.clear();
  return failures;
}

int Resolvent::solve_again(double t, double shift, std::span<double* const> u) {
  if (lines_.empty()) return solve(t, shift, u);
  NodeEquation& own = equation(0);
  for (std::size_t i = 0; i < lines_.size(); ++i) {
    Line& line = lines_[i];
    const double change = own.total[i] - std::exchange(line.total, own.total[i]);
    u[members_[0]][i] += line.state * change;
    own.content[i] += line.content * change;
    own.gain[i] += line.gain * change;
    if (!own.wall.empty()) own.wall[i] += line.wall * change;
  }
  return 0;
}

void Resolvent::linearise(double t, std::span<double* const> u,
                          const std::function<void(int, const Slopes&)>& visit) {
  const std::vector<double> square(members_.size() * members_.size());
  Slopes at{square, square, square, std::vector<char>(n_)};
  for_each_node_list(Runs(static_cast<int>(equation(0).total.size())), [&](std::span<const int> nodes) {
    evaluate(t, nodes, u);
    for (std::size_t p = 0; p < nodes.size(); ++p) {
      for (int k = 0; k < n_; ++k) {
        for (int l = 0; l < n_; ++l) {
          at.content[k * n_ + l] = slope(content, k, l)[p];
          at.source[k * n_ + l] = slope(source, k, l)[p];
          at.wall[k * n_ + l] = slope(wall, k, l)[p];
        }
        at.held[k] = std::isnan(of_member(held_, k)[p]) ? 0 : 1;
      }
      visit(nodes[p], at);
    }
  });
}

}  // namespace subcell
