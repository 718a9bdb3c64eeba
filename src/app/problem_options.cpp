#include "app/problem_options.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <bit>
#include <regex>

#include "base/options.hpp"
#include "base/text.hpp"
#include "mesh/exchange.hpp"
#include "problem/formula.hpp"
#include "problem/parser.hpp"
#include "problem/species.hpp"
#include "problem/terms.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

/// Puts the fields of an option in a problem: on one group, or with an empty name everywhere.
using Setter = std::function<void(Problem&, const std::string& group, const std::vector<Field>& fields)>;

struct Datum {
  enum class Scope { whole, boundary, regions };
  const char* option;
  const char* help;
  Scope scope;
  int count;  ///< of formulas, or 0 for any
  Setter set;
};

template <class T>
Setter setter(T Problem::*everywhere, std::map<std::string, T> Problem::*by_group = nullptr) {
  return [=](Problem& problem, const std::string& group, const std::vector<Field>& fields) {
    T& datum = group.empty() ? problem.*everywhere : (problem.*by_group)[group];
    if constexpr (std::is_same_v<T, Field>)
      datum = fields[0];
    else if constexpr (std::is_same_v<T, Dispersion>)
      datum = {fields[0], fields[1], fields.size() > 2 ? fields[2] : Field()};
    else if constexpr (std::is_aggregate_v<T>)
      datum = {fields[0], fields[1]};
    else
      datum = fields;
  };
}

const std::vector<Datum>& data() {
  using enum Datum::Scope;
  using P = Problem;
  // clang-format off
  static const std::vector<Datum> all{
      {"-diffusion", "D: one formula, or a symmetric tensor row by row; it may depend on u", regions, 0, setter(&P::diffusion, &P::region_diffusion)},
      {"-dispersion", "longitudinal,transverse[,vertical]: lengths that |v| times adds to D", regions, 0, setter(&P::dispersion, &P::region_dispersion)},
      {"-storage", "the factor on u_t, such as a porosity or a heat capacity", regions, 1, setter(&P::storage, &P::region_storage)},
      {"-content", "the amount in unit volume, in the place of storage times u; it rises with u", regions, 1, setter(&P::content, &P::region_content)},
      {"-source", "the right-hand side, which may depend on u", regions, 1, setter(&P::source, &P::region_source)},
      {"-reaction", "the rate of decay", regions, 1, setter(&P::reaction, &P::region_reaction)},
      {"-initial", "the initial state, or a steady solve's first guess", regions, 1, setter(&P::initial, &P::region_initial)},
      {"-inflow", "u in the flow that enters", boundary, 1, setter(&P::inflow, &P::group_inflow)},
      {"-injection", "u in the fluid that the flow's own sources add, as wells do", whole, 1, setter(&P::injection)},
      {"-dirichlet", "u on the boundary, or in a region", boundary, 1, setter(&P::dirichlet, &P::group_dirichlet)},
      {"-neumann", "the diffusive flux inwards, which may depend on u", boundary, 1, setter(&P::neumann, &P::group_neumann)},
      {"-robin", "h,u_outside: that flux is h (u_outside - u)", boundary, 2, setter(&P::robin, &P::group_robin)},
      {"-total_flux", "the flux inwards, advective and diffusive together; 0 closes a wall", boundary, 1, setter(&P::total_flux, &P::group_total_flux)},
      {"-exact", "the exact solution, for the errors", whole, 1, setter(&P::exact)}};
  // clang-format on
  return all;
}

/// The datum that an option gives, if any, and the group that follows its name.
std::pair<const Datum*, std::string> datum_of(const std::string& option) {
  const std::string name = lower_ascii(option);
  for (const Datum& datum : data()) {
    const std::string prefix = datum.option + std::string("_");
    if (name == datum.option) return {&datum, ""};
    if (datum.scope != Datum::Scope::whole && name.starts_with(prefix) && name != prefix &&
        name != "-initial_projection")
      return {&datum, option.substr(prefix.size())};
  }
  return {nullptr, ""};
}

bool is_datum(const std::string& option) {
  return datum_of(option).first != nullptr || lower_ascii(option) == "-point_source";
}

/// The index of the group or the region that an option names, and whether it is a region. A value may be
/// given for either, and a group comes first.
std::pair<int, bool> place_of(const Domain& domain, const Datum& datum, const std::string& name) {
  if (datum.scope == Datum::Scope::regions) return {domain.find_region(name), true};
  try {
    return {domain.find_group(name), false};
  } catch (const InputError& no_group) {
    if (datum.option != std::string_view("-dirichlet")) throw;
    try {
      return {domain.find_region(name), true};
    } catch (const InputError&) {
      throw InputError(no_group.what() + std::string(". No region has that name either"));
    }
  }
}

/// Refuses more than one definition of the velocity, and returns whether there is one, or a flux.
bool has_own_flux() {
  std::vector<std::string> given;
  for (const char* option : {"-velocity", "-stream_function", "-velocity_field"})
    if (has_option(option)) given.emplace_back(option);
  if (given.size() > 1)
    throw InputError(fmt::format("{} each define the flux: give one", fmt::join(given, " and ")));
  return !given.empty() || has_option("-flux");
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

bool takes_formula(const std::string& option) {
  const std::string name = lower_ascii(option);
  // The names of the species are not known yet, so any may stand before a datum.
  const bool petscs = name.starts_with("-ts_") || name.starts_with("-ksp_") || name.starts_with("-snes_") ||
                      name.starts_with("-eps_");
  for (std::size_t start = 0; start != std::string::npos && !petscs; start = name.find('_', start + 1))
    if (is_datum("-" + name.substr(start + 1))) return true;
  return name == "-velocity" || name == "-stream_function" || name == "-flux" || name == "-thickness";
}

ProblemOptions::ProblemOptions(MPI_Comm comm, Given given) : given_(std::move(given)) {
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
      options.text("-velocity_field", "the velocity is this field of the mesh file").value_or("");
  using enum VelocityDivergence;
  problem.velocity_divergence = options.choice<VelocityDivergence>(
      "-velocity_divergence", "auto removes what interpolation has left in a file's field", automatic,
      {{"auto", automatic}, {"remove", remove}, {"keep", keep}});
  problem.velocity_period =
      options.real("-velocity_period", "the file's series of velocities repeats after this time", 0,
                   std::numeric_limits<double>::min());
  const double file_time = options.real(
      "-file_time", "the file's time at t = 0; by default the first of a series, or else the last", 0);
  if (has_option("-file_time")) problem.file_time = file_time;
  species_ = SpeciesOptions(options, is_datum);
  vocabulary_.species = species_.names();
  read_tables(comm);
  read_formulas(comm);
  species_.refuse_strays();
  own_flux_ = has_own_flux();
  if (name || own_flux_ || gives("-diffusion") || gives("-source") || gives("-reaction") ||
      gives("-point_source") || gives("-content"))
    return;
  if (!has_option("-help"))
    throw InputError(fmt::format(
        "there is no equation: give -velocity, -stream_function, -velocity_field, -flux, -diffusion or "
        "-problem ({}). See -help",
        names));
  placeholder_ = true;
  problem.velocity = {Field(1.0)};
}

bool ProblemOptions::gives(const char* option) const {
  return std::any_of(formulas_.begin(), formulas_.end(), [&](const auto& entry) {
    return species_.owner_of(entry.first).plain.starts_with(option);
  });
}

// Only rank 0 touches the file system.
void ProblemOptions::read_tables(MPI_Comm comm) {
  const OptionGroup options(comm, "Tables");
  options.text("-table_<name>", "a .csv of two columns; formulas may then call name(t)");
  for (const auto& entry : unread_options()) {
    const std::string& option = entry.first;
    if (!lower_ascii(option).starts_with("-table_")) continue;
    const std::string name = option.substr(std::string_view("-table_").size());
    const std::string path = options.text(option, "a table").value_or("");
    if (!std::regex_match(name, std::regex(R"([A-Za-z]\w*)")) || is_reserved(name) ||
        std::regex_match(name, std::regex("[xyztu]")) || std::ranges::count(species_.names(), name) > 0)
      throw InputError(
          option +
          ": a table's name is made of letters, digits and _, and is not one that formulas already have");
    std::string bytes;
    collectively(comm, [&] {
      if (rank_of(comm) == 0)
        bytes = given_.tables.contains(option) ? given_.tables.at(option) : read_file(path);
    });
    broadcast(comm, bytes);
    std::vector<std::string> warnings;
    vocabulary_.tables[name] = std::make_shared<TimeSeries>(parse_table(std::move(bytes), path, warnings));
    for (const std::string& warning : warnings) warn(comm, warning);
  }
}

std::map<std::string, std::string> ProblemOptions::table_digests() const {
  std::map<std::string, std::string> digests;
  for (const auto& [name, table] : vocabulary_.tables) {
    std::uint64_t hash = 14695981039346656037ULL;  // FNV-1a, on whole numbers
    for (const std::vector<double>* column : {&table->times, &table->values})
      for (const double number : *column)
        hash = std::rotl((hash ^ std::bit_cast<std::uint64_t>(number)) * 1099511628211ULL, 29);
    digests["table_" + name] = fmt::format("{:016x}", hash);
  }
  return digests;
}

void ProblemOptions::check_tables(MPI_Comm comm, double end_time) const {
  for (const auto& [name, table] : vocabulary_.tables) {
    const auto called = [&, &word = name](const char* argument) {
      const std::regex call("\\b" + word + argument);
      return std::any_of(formulas_.begin(), formulas_.end(),
                         [&](const auto& entry) { return std::regex_search(entry.second, call); });
    };
    if (!called(R"(\s*\()"))
      warn(comm, fmt::format("-table_{0} has no effect, as no formula calls {0}(t)", name));
    if (called(R"(\s*\(\s*t\s*\))") && ((table->times.front() > 0 && table->values.front() != 0) ||
                                        (table->times.back() < end_time && table->values.back() != 0)))
      warn(comm, fmt::format("-table_{} runs from {:g} to {:g}, and the run from 0 to {:g}: beyond the "
                             "table, its end values are held",
                             name, table->times.front(), table->times.back(), end_time));
  }
}

/// Until the mesh has been read, any name may be a field of its file.
Vocabulary ProblemOptions::early_vocabulary() const {
  Vocabulary early = vocabulary_;
  early.is_field = [this, any = is_given("-dm_plex_filename")](const std::string& word) {
    return any || given_.fields.contains(word);
  };
  return early;
}

std::vector<Field> ProblemOptions::fields_of(const std::string& option, bool with_state,
                                             const Vocabulary& vocabulary) const {
  std::vector<Field> fields = formula_list(option, formulas_.at(option), with_state, vocabulary);
  for (const auto& [name, functions] : given_.functions)
    for (std::size_t k = 0;
         lower_ascii(name) == lower_ascii(option) && k < std::min(functions.size(), fields.size()); ++k)
      if (functions[k]) fields[k] = functions[k];
  return fields;
}

Domain ProblemOptions::make_domain(MPI_Comm comm) const {
  DomainSettings settings{
      .velocity = {.field = named_.problem.velocity_field, .file_time = named_.problem.file_time},
      .box = {named_.dimension, named_.lower, named_.upper, named_.faces},
      .arrays = given_.arrays,
      .fields = given_.fields};
  if (given_.dm != nullptr && given_.arrays)
    throw InputError("a solver on a DMPlex cannot change to another mesh");
  if (formulas_.contains("-thickness"))
    settings.thickness = fields_of("-thickness", false, early_vocabulary()).front();
  return given_.dm != nullptr ? Domain(given_.dm, std::move(settings)) : Domain(std::move(settings), comm);
}

void ProblemOptions::give_fields(Domain& domain) const {
  for (const auto& [name, values] : given_.fields) domain.set_field(name, values);
}

void ProblemOptions::read_formulas(MPI_Comm comm) {
  const Vocabulary early = early_vocabulary();
  const OptionGroup options(comm, "Formulas, in x, y, z and t");
  const auto read = [&](const std::string& option, const std::string& help, int count = 0) {
    std::optional<std::string> text = options.text(option, help);
    if (!text) return;
    text->erase(0, text->find_first_not_of(' '));
    formulas_[option] = *text;
    const std::string plain = species_.owner_of(option).plain;
    if (plain == "-point_source") return;
    // Slips are shown before the mesh is made.
    using enum Variable;
    std::vector variables = option == "-flux" ? std::vector{u} : std::vector{x, y, z, t};
    if (may_depend_on_state(plain)) variables.push_back(u);
    const Formula formula = parse_formula(option, *text, variables, option == "-flux" ? Vocabulary() : early);
    if (count > 0) formula.expect_components(count);
    if (const auto lengths = formula.components.size();
        plain.starts_with("-dispersion") && lengths != 2 && lengths != 3)
      throw InputError(fmt::format(
          "{} {}: expected 2 formulas, longitudinal,transverse; or 3, with a vertical one", option, *text));
  };
  read("-velocity", "v in f = v u, a formula for each direction, as \"y,-x\"");
  read("-stream_function", "psi, in 2D: v = (d psi / dy, -d psi / dx)");
  read("-flux", "f, a formula in u for each direction, as \"u^2/2,u\"; with a velocity, g in f = v g(u)");
  read("-point_source", "sources at points, as \"x,y,rate; ...\"");
  read("-thickness", "a weight on every integral: 2*pi*y round an axis, 4*pi*x^2 in a sphere, or a depth", 1);
  constexpr std::array suffixes{"", "; add _<group> for one part of it",
                                "; add _<region> for one part of the mesh"};
  for (const Datum& datum : data())
    read(datum.option, datum.help + std::string(suffixes[static_cast<int>(datum.scope)]), datum.count);
  for (const auto& [option, value] : unread_options()) {
    const auto [species, plain] = species_.owner_of(option);
    const std::string start = species < 0 ? "-" : fmt::format("-{}_", species_.names()[species]);
    if (const auto [datum, group] = datum_of(plain); datum != nullptr && (species >= 0 || !group.empty()))
      read(start + (datum->option + 1) + (group.empty() ? "" : "_" + group), datum->help, datum->count);
    else if (species >= 0)
      read(start + "point_source", "sources at points");
  }
}

void ProblemOptions::set_flux(int dimension, const Vocabulary& vocabulary, Problem& problem) const {
  if (!own_flux_) {
    if (!problem.name.empty() &&
        (dimension < named_.dimension || (problem.flux && dimension > named_.dimension)))
      throw InputError(
          fmt::format("-problem {} is {}D, but the mesh is {}D", problem.name, named_.dimension, dimension));
    if (!problem.velocity.empty()) problem.velocity.resize(dimension, Field(0.0));
    return;
  }
  problem.velocity.clear();
  problem.flux.reset();
  for (const auto& [option, text] : formulas_) {
    if (option != "-velocity" && option != "-stream_function") continue;
    const int count = option == "-velocity" ? dimension : 1;
    FactoredFields flow;
    if (given_.functions.contains(option)) {
      flow.fields = fields_of(option, false, vocabulary);
      // One function for all directions comes as three, since the caller does not know the mesh.
      if (std::ranges::count_if(given_.functions.at(option), &Field::operator bool) == 3)
        flow.fields.resize(count);
    } else {
      flow = formula_fields(option, text, count, vocabulary);
    }
    problem.velocity_factor = flow.factor;
    if (option == "-velocity") problem.velocity = flow.fields;
    if (option == "-stream_function") problem.stream_function = flow.fields[0];
  }
  if (!formulas_.contains("-flux")) return;
  const std::string& text = formulas_.at("-flux");
  if (has_velocity(problem) && parse_formula("-flux", text, {Variable::u}).components.size() != 1)
    throw InputError(fmt::format(
        "{} and -flux each define the flux: give one, or one formula g(u) in -flux for f = v g(u)",
        problem.stream_function    ? "-stream_function"
        : problem.velocity.empty() ? "-velocity_field"
                                   : "-velocity"));
  problem.flux = formula_flux("-flux", text, has_velocity(problem) ? 1 : dimension);
}

bool ProblemOptions::keeps_exact_solution(const MeshInfo& mesh) const {
  for (const auto& entry : formulas_)
    if (entry.first != "-initial" || !named_.problem.steady) return false;
  return !own_flux_ && (!mesh.periodic || named_.isolated);
}

std::string ProblemOptions::title() const {
  const bool diffuses = gives("-diffusion") || gives("-dispersion");
  if (!species_.names().empty() && named_.problem.name.empty() && !formulas_.contains("-flux"))
    return own_flux_ || diffuses ? "Transport" : "Reaction";
  if (!own_flux_) return !named_.problem.name.empty() ? named_.title : diffuses ? "Diffusion" : "Reaction";
  if (!formulas_.contains("-flux")) return diffuses ? "Advection and diffusion" : "Advection";
  const bool carried =
      gives("-velocity") || gives("-stream_function") || !named_.problem.velocity_field.empty();
  return fmt::format("f(u) = {}({})", carried ? "v " : "", formulas_.at("-flux"));
}

void ProblemOptions::set_data(const Domain& domain, const Vocabulary& vocabulary, Problem& problem) const {
  for (const std::string& name : species_.names())
    problem.species.push_back({name, {}, species_.is_immobile(name)});
  std::map<std::tuple<int, const Datum*, int, bool>, std::string> taken;
  for (const auto& [option, text] : formulas_) {
    const auto [species, plain] = species_.owner_of(option);
    Problem& own = species < 0 ? problem : problem.species[species].problem;
    if (plain == "-point_source")
      own.point_sources = formula_points(option, text, domain.mesh().dimension, vocabulary);
    const auto [datum, group] = datum_of(plain);
    if (datum == nullptr) continue;
    std::pair place{-1, false};
    try {
      if (!group.empty()) place = place_of(domain, *datum, group);
      const auto [first, fresh] = taken.try_emplace({species, datum, place.first, place.second}, option);
      if (!fresh) throw InputError(first->second + " names the same group");
    } catch (const InputError& error) {
      throw InputError(fmt::format("{}: {}", option, error.what()));
    }
    const std::vector<Field> fields = fields_of(option, may_depend_on_state(plain), vocabulary);
    if (place.second && datum->scope == Datum::Scope::boundary)
      own.region_dirichlet[group] = fields[0];
    else
      datum->set(own, group, fields);
  }
}

Problem ProblemOptions::problem(const Domain& domain) const {
  const MeshInfo& mesh = domain.mesh();
  Problem problem = named_.problem;
  problem.smooth_initial = named_.smooth && !gives("-initial");
  if (!keeps_exact_solution(mesh)) problem.exact = {};
  if (!problem.name.empty() && !std::string_view("xyz").starts_with(mesh.axes))
    throw InputError(fmt::format("-problem {} is posed in x and y, but {} lies along other axes",
                                 problem.name, mesh.source));
  Vocabulary vocabulary = vocabulary_;
  if (const std::string fields = domain.list_fields(); !fields.empty()) {
    vocabulary.is_field = [&](const std::string& word) { return domain.has_field(word); };
    vocabulary.hint = fmt::format("; or a field of {}. {}", mesh.source, fields);
  }
  set_flux(mesh.dimension, vocabulary, problem);
  set_data(domain, vocabulary, problem);
  // A condition on the whole boundary replaces a named problem's, and a value there says what flows in as
  // well.
  for (const char* option : {"-dirichlet", "-neumann", "-robin", "-total_flux"}) {
    const auto inflow = formulas_.find("-inflow");
    if (formulas_.contains(option) &&
        (inflow == formulas_.end() ||
         (problem.dirichlet && inflow->second == formulas_.at(option) && !given_.functions.contains(option) &&
          !given_.functions.contains("-inflow"))))
      problem.inflow = {};
  }
  return problem;
}

}  // namespace subcell
