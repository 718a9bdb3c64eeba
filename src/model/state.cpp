// Solver: giving, taking and storing the state.

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <set>

#include "base/vec.hpp"
#include "io/checkpoint.hpp"
#include "model/adaptation.hpp"
#include "model/file_data.hpp"
#include "problem/formula.hpp"
#include "space/integrals.hpp"

namespace subcell {
namespace {

/// Calls f(name, member) for each number of the state, under its name in a checkpoint.
template <class F>
void for_each_number(TransientState& state, F f) {
  f("time", state.time);
  f("steps", state.steps);
  f("rejected_steps", state.rejected_steps);
  f("min_ever", state.ever.low);
  f("max_ever", state.ever.high);
  f("data_min", state.data.states.low);
  f("data_max", state.data.states.high);
  f("source_min", state.data.source.low);
  f("source_max", state.data.source.high);
  f("reaction_min", state.data.reaction.low);
  f("reaction_max", state.data.reaction.high);
  f("expected_mass", state.expected_mass);
  f("next_step", state.next_step);
  f("next_stride", state.next_stride);
  f("next_implicit_step", state.next_implicit_step);
  f("mass_exchanged", state.mass_exchanged);
}

/// Throws an InputError if the checkpoint belongs to another problem.
void require_same_problem(const Simulation& s, const std::string& path, Checkpoint& checkpoint) {
  const auto called = [](const std::string& name) {
    return name.empty() ? "no -problem" : "-problem " + name;
  };
  if (const std::string& name = checkpoint.texts["problem"]; name != s.problem.name)
    throw InputError(fmt::format("cannot restart from {}: it was written with {}, and this run has {}", path,
                                 called(name), called(s.problem.name)));
  if (checkpoint.numbers["dofs"] != static_cast<double>(s.components.front().space.global_size))
    throw InputError(
        fmt::format("cannot restart from {}: it was written on a mesh with other periodic sides", path));
}

/// What a checkpoint calls a species' state, and a content that depends on it.
std::string state_name(const Component& one) { return one.name.empty() ? "u" : one.name; }
std::string content_name(const Component& one) { return state_name(one) + ".content"; }

void require_same_species(const Simulation& s, const std::string& path, const Checkpoint& stored) {
  std::set<std::string> theirs;
  std::set<std::string> ours;
  for (const NamedValues& field : stored.fields)
    if (!field.name.ends_with(".content")) theirs.insert(field.name);
  for (const Component& one : s.components) ours.insert(state_name(one));
  const auto called = [](const std::set<std::string>& names) {
    return names.contains("u") ? "no -species" : fmt::format("-species {}", fmt::join(names, ","));
  };
  if (theirs != ours)
    throw InputError(fmt::format("cannot restart from {}: it was written with {}, and this run has {}", path,
                                 called(theirs), called(ours)));
}

/// A steady state starts a run in time at t = 0, as its initial data.
void read_numbers(const Component& one, const std::map<std::string, double>& numbers, TransientState& state) {
  state.data.states = hull(state.data.states, state.ever);
  for_each_number(state, [&]<class T>(const char* name, T& value) {
    if (const auto entry = numbers.find(one.own_name(name)); entry != numbers.end())
      value = static_cast<T>(entry->second);
  });
  // The first releases did not store what had passed through.
  if (one.name.empty() && numbers.contains("time") && !numbers.contains("mass_exchanged")) {
    const Handle<Vec> largest = duplicate(one.u);
    check(VecSet(largest, std::max(-state.ever.low, state.ever.high)));
    state.mass_exchanged = mass(one.space, largest);
  }
}

}  // namespace

double Solver::time() const { return simulation_->time(); }
Vec Solver::solution() const { return Simulation::first_in(*this).u; }

void Solver::set_state(Vec coefficients) {
  Simulation& s = *simulation_;
  if (!species().empty()) throw InputError("Solver::set_state is for one species: call it on species(name)");
  const Component& one = Simulation::first_in(*this);
  if (on_any_rank(s.mesh.comm, get(VecGetLocalSize, coefficients) != one.space.owned()))
    throw InputError("Solver::set_state: the vector is not laid out as the solution is");
  if (!std::isfinite(norm_of(coefficients))) throw InputError("Solver::set_state: the state is not finite");
  std::vector<double> before;
  for (const Component& other : s.components) before.push_back(mass(other.space, other.unknown.amount));
  if (coefficients != one.u) check(VecCopy(coefficients, one.u));
  s.start_from_state(time());
  if (!s.transient) return;
  std::vector<TransientState> states = s.transient->states();
  for (std::size_t k = 0; k < states.size(); ++k) {
    const Component& other = s.components[k];
    const double change = mass(other.space, other.unknown.amount) - before[k];
    states[k].expected_mass += change;
    states[k].mass_exchanged += std::abs(change) + other.absolute_mass();
  }
  TransientState& state = states[std::max(species_, 0)];
  const Range range = one.space.range_of(one.u);
  state.ever = state.steps == 0 ? range : hull(state.ever, range);
  state.data.states = hull(state.data.states, range);
  s.transient->restart(states);
}

void Solver::set_state(const Field& field) {
  const Component& one = Simulation::first_in(*this);
  if (field.state_dependent()) throw InputError("Solver::set_state: the field may not depend on u");
  const Handle<Vec> projected = one.space.create_vector();
  const auto find = [&](const std::string& name) {
    return first_frame(one.mesh, one.problem, "-initial", name);
  };
  one.project_into(projected, on_mesh(field, one.mesh.embedding, one.mesh.dimension, find), time());
  set_state(projected);
}

void Solver::continue_from(const Solver& other) {
  Simulation& s = whole("continue_from");
  const Simulation& before = other.whole("continue_from");
  if (&s.mesh != &before.mesh || species() != other.species())
    throw InputError("a solver can go on only from one with the same mesh, degree and species");
  for (std::size_t k = 0; k < s.components.size(); ++k)
    check(VecCopy(before.components[k].u, s.components[k].u));
  s.start_from_state(s.transient ? before.time() : 0);
  if (!s.transient) return;
  const std::vector<TransientState> fresh = s.transient->start();
  std::vector<TransientState> states = before.transient ? before.transient->states() : fresh;
  for (std::size_t k = 0; k < states.size(); ++k) {
    TransientState& state = states[k];
    state.data.states = hull(state.data.states, fresh[k].ever);
    if (!before.transient) continue;
    const Component& old = before.components[k];
    const double change = fresh[k].expected_mass - mass(old.space, old.unknown.amount);
    state.expected_mass += change;
    state.mass_exchanged += std::abs(change) + old.absolute_mass();
  }
  s.transient->restart(states);
}

void Solver::checkpoint(const std::string& path, const std::map<std::string, std::string>& notes) const {
  const Simulation& s = whole("checkpoint");
  Checkpoint stored{{}, {{"dofs", static_cast<double>(s.components.front().space.global_size)}}, notes};
  stored.texts["problem"] = s.problem.name;
  for (int k = 0; k < std::ssize(s.components); ++k) {
    const Component& one = s.components[k];
    stored.fields.push_back(
        {state_name(one), one.space.cell_values(s.iterating ? s.steady->best(k) : static_cast<Vec>(one.u))});
    if (!s.transient) continue;
    // Within a jump of the content, u has too few digits to give it.
    if (one.unknown.amounts_of)
      stored.fields.push_back({content_name(one), one.space.cell_values(one.unknown.amount)});
    TransientState state = s.transient->state(k);
    for_each_number(state, [&](const char* name, auto value) {
      stored.numbers[one.own_name(name)] = static_cast<double>(value);
    });
    stored.numbers["time"] = state.time;
  }
  if (adaptation_) adaptation_->store(stored);
  write_checkpoint(path, stored);
}

std::map<std::string, std::string> Solver::restart(const std::string& path) {
  whole("restart");
  if (adaptation_)
    adaptation_->restore(path, read_checkpoint_header(domain().comm(), path, domain().degree()), simulation_);
  Simulation& s = *simulation_;
  Checkpoint stored = read_checkpoint(path, s.mesh, domain().degree());
  require_same_problem(s, path, stored);
  require_same_species(s, path, stored);
  for (const char* own : {"format", "problem"}) stored.texts.erase(own);
  const auto read = [&](const Component& one, const std::string& name, Vec into) {
    if (const auto field = std::ranges::find(stored.fields, name, &NamedValues::name);
        field != stored.fields.end())
      one.space.set_from(field->values, into);
  };
  for (const Component& one : s.components) read(one, state_name(one), one.u);
  s.warm = true;
  s.last = {};
  const double time = s.transient && stored.numbers.contains("time") ? stored.numbers.at("time") : 0;
  if (s.mixture) s.mixture->follow_states(time);
  if (!s.transient) return stored.texts;
  if (s.fractions) s.fractions->drop_broken();
  for (const Component& one : s.components)
    if (one.unknown.amounts_of) read(one, content_name(one), one.unknown.amount);
  std::vector<TransientState> states = s.transient->start();
  for (std::size_t k = 0; k < states.size(); ++k) read_numbers(s.components[k], stored.numbers, states[k]);
  s.transient->restart(states);
  if (const double end_time = get(TSGetMaxTime, ts()); end_time > 0 && time >= end_time)
    warn(s.mesh.comm, fmt::format("{} is already at t = {:g}: raise -ts_max_time to go on", path, time));
  return stored.texts;
}

}  // namespace subcell
