#include "app/problem_options.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "base/options.hpp"
#include "base/text.hpp"
#include "mesh/groups.hpp"
#include "problem/formula.hpp"
#include "problem/parser.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

constexpr std::string_view group_prefix = "-inflow_";

struct Datum {
  const char* option;
  const char* help;
  Field Problem::*field;
};

constexpr std::array<Datum, 5> data{{
    {"-initial", "the initial state, or a steady solve's first guess", &Problem::initial},
    {"-inflow", "u where the flow enters; -inflow_<name or tag> sets it on one boundary group",
     &Problem::inflow},
    {"-source", "the right-hand side", &Problem::source},
    {"-reaction", "the rate of decay", &Problem::reaction},
    {"-exact", "the exact solution, for the errors", &Problem::exact},
}};

/// Refuses more than one definition of the flux, and returns whether there is one.
bool has_own_flux() {
  std::vector<std::string> given;
  for (const char* option : {"-velocity", "-stream_function", "-velocity_field", "-flux"})
    if (has_option(option)) given.emplace_back(option);
  if (given.size() > 1)
    throw InputError(fmt::format("{} each define the flux: give one", fmt::join(given, " and ")));
  return !given.empty();
}

/// -ts_max_time 0 asks for the initial state, of a steady problem too.
bool wants_initial_state() {
  for (const auto& [name, value] : unread_options()) {
    char* end = nullptr;
    if (lower_ascii(name) == "-ts_max_time")
      return std::strtod(value.c_str(), &end) == 0 && end != value.c_str();
  }
  return false;
}

}  // namespace

ProblemOptions::ProblemOptions(MPI_Comm comm) {
  const OptionGroup options(comm, "Problem");
  const std::string names = fmt::format("{}", fmt::join(problem_names(), ", "));
  const auto name =
      options.text("-problem", "a named problem, with its box, data and end time (" + names + ")");
  if (name) named_ = named_problem(lower_ascii(*name));
  if (!name) named_.faces = {32, 32, 32};
  Problem& problem = named_.problem;
  const bool steady = options.flag("-steady", "solve for the steady state", problem.steady);
  if (steady && !problem.steady) problem.exact = {};
  problem.steady = steady && !wants_initial_state();
  problem.velocity_field =
      options.text("-velocity_field", "the velocity is this $NodeData field of the mesh file").value_or("");
  read_formulas(comm);
  own_flux_ = has_own_flux();
  if (name || own_flux_) return;
  if (!has_option("-help"))
    throw InputError(
        fmt::format("there is no equation: give -velocity, -stream_function, -velocity_field, -flux or "
                    "-problem ({}). See -help",
                    names));
  problem.velocity = {Field(1.0)};
}

void ProblemOptions::read_formulas(MPI_Comm comm) {
  const OptionGroup options(comm, "Formulas, in x, y, z and t");
  const auto read = [&](const std::string& option, const std::string& help) {
    std::optional<std::string> text = options.text(option, help);
    if (!text) return;
    text->erase(0, text->find_first_not_of(' '));
    // Slips are shown before the mesh is made.
    using enum Variable;
    parse_formula(option, *text, option == "-flux" ? std::vector{u} : std::vector{x, y, z, t});
    formulas_[option] = *text;
  };
  read("-velocity", "v in f = v u, a formula for each direction, as \"y,-x\"");
  read("-stream_function", "psi, in 2D: v = (d psi / dy, -d psi / dx)");
  read("-flux", "f, a formula in u for each direction, as \"u^2/2,u\"");
  for (const Datum& datum : data) read(datum.option, datum.help);
  for (const auto& [option, value] : unread_options())
    if (lower_ascii(option).starts_with(group_prefix))
      read(std::string(group_prefix) + option.substr(group_prefix.size()),
           "u where the flow enters this group");
}

void ProblemOptions::set_flux(int dimension, Problem& problem) const {
  if (!own_flux_) {
    if (!problem.name.empty() &&
        (dimension < named_.dimension || (problem.flux && dimension > named_.dimension)))
      throw InputError(
          fmt::format("-problem {} is {}D, but the mesh is {}D", problem.name, named_.dimension, dimension));
    if (!problem.flux) problem.velocity.resize(dimension, Field(0.0));
    return;
  }
  problem.velocity.clear();
  problem.flux.reset();
  for (const auto& [option, text] : formulas_) {
    if (option == "-flux") problem.flux = formula_flux(option, text, dimension);
    if (option != "-velocity" && option != "-stream_function") continue;
    const FactoredFields flow = formula_fields(option, text, option == "-velocity" ? dimension : 1);
    problem.velocity_factor = flow.factor;
    if (option == "-velocity") problem.velocity = flow.fields;
    if (option == "-stream_function") problem.stream_function = flow.fields[0];
  }
}

bool ProblemOptions::keeps_exact_solution(const Mesh& mesh) const {
  for (const auto& entry : formulas_)
    if (entry.first != "-initial" || !named_.problem.steady) return false;
  return !own_flux_ && (!mesh.periodic || named_.isolated);
}

std::string ProblemOptions::title() const {
  if (!own_flux_) return named_.title;
  return formulas_.contains("-flux") ? fmt::format("f(u) = ({})", formulas_.at("-flux")) : "Advection";
}

Problem ProblemOptions::problem(const Mesh& mesh) const {
  Problem problem = named_.problem;
  if (!keeps_exact_solution(mesh)) problem.exact = {};
  set_flux(mesh.dimension, problem);
  for (const Datum& datum : data)
    if (formulas_.contains(datum.option))
      problem.*datum.field = formula_field(datum.option, formulas_.at(datum.option));
  std::map<int, std::string> taken;
  for (const auto& [option, text] : formulas_) {
    if (!option.starts_with(group_prefix)) continue;
    const std::string group = option.substr(group_prefix.size());
    try {
      const auto [first, fresh] = taken.emplace(find_group(mesh, group), option);
      if (!fresh) throw InputError(first->second + " names the same group");
    } catch (const InputError& error) {
      throw InputError(fmt::format("{}: {}", option, error.what()));
    }
    problem.group_inflow[group] = formula_field(option, text);
  }
  return problem;
}

}  // namespace subcell
