#include "problem/species.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cctype>

#include "base/text.hpp"
#include "problem/formula.hpp"
#include "problem/terms.hpp"
#include "subcell/error.hpp"

namespace subcell {
namespace {

bool is_set(const Field& field) { return static_cast<bool>(field); }
bool is_set(const Robin& robin) { return robin.transfer || robin.outside; }
bool is_set(const Dispersion& lengths) {
  return lengths.longitudinal || lengths.transverse || lengths.vertical;
}
template <class T>
bool is_set(const std::vector<T>& list) {
  return !list.empty();
}

/// Data of which one place takes only one kind, as the conditions on a face. A species that gives any of them
/// for a place takes none of the others there.
template <class T>
struct Kind {
  T Problem::*everywhere;
  std::map<std::string, T> Problem::*by_name;
};

template <class... T>
void inherit(const Problem& common, Problem& own, Kind<T>... kinds) {
  const Problem given = own;
  const auto names_place = [&](const std::string& name) {
    const auto same = [&](const auto& entry) { return lower_ascii(entry.first) == lower_ascii(name); };
    return (std::ranges::any_of(given.*kinds.by_name, same) || ...);
  };
  const auto take = [&](auto kind) {
    if (!(is_set(given.*kinds.everywhere) || ...)) own.*kind.everywhere = common.*kind.everywhere;
    for (const auto& entry : common.*kind.by_name)
      if (!names_place(entry.first)) (own.*kind.by_name).insert(entry);
  };
  (take(kinds), ...);
}

template <class T>
Kind<T> kind(T Problem::*everywhere, std::map<std::string, T> Problem::*by_name) {
  return {everywhere, by_name};
}

void inherit_local_terms(const Problem& common, Problem& own) {
  using P = Problem;
  inherit(common, own, kind(&P::storage, &P::region_storage), kind(&P::content, &P::region_content));
  inherit(common, own, kind(&P::source, &P::region_source));
  inherit(common, own, kind(&P::reaction, &P::region_reaction));
  inherit(common, own, kind(&P::initial, &P::region_initial));
  own.region_dirichlet.insert(common.region_dirichlet.begin(), common.region_dirichlet.end());
  if (own.point_sources.empty()) own.point_sources = common.point_sources;
  if (!own.exact) own.exact = common.exact;
  if (!own.range) own.range = common.range;
  own.name = common.name;
  own.steady = common.steady;
  own.end_time = common.end_time;
  own.file_time = common.file_time;
  own.velocity_period = common.velocity_period;
}

void inherit_transport(Problem common, Problem& own) {
  using P = Problem;
  inherit(common, own, kind(&P::diffusion, &P::region_diffusion));
  inherit(common, own, kind(&P::dispersion, &P::region_dispersion));
  // A diffusive flux that is given for all is meant for those that diffuse.
  const auto diffuses = [](const Species& species) { return has_diffusion(species.problem); };
  if (!has_diffusion(own) && std::ranges::any_of(common.species, diffuses)) {
    common.neumann = {};
    common.robin = {};
    common.group_neumann.clear();
    common.group_robin.clear();
  }
  inherit(common, own, kind(&P::inflow, &P::group_inflow), kind(&P::dirichlet, &P::group_dirichlet),
          kind(&P::neumann, &P::group_neumann), kind(&P::robin, &P::group_robin),
          kind(&P::total_flux, &P::group_total_flux));
  const auto injects = [](const Species& species) { return is_set(species.problem.injection); };
  if (!own.injection) own.injection = common.injection;
  if (!own.injection && std::ranges::any_of(common.species, injects)) own.injection = formula("0");
  own.velocity = common.velocity;
  own.stream_function = common.stream_function;
  own.velocity_field = common.velocity_field;
  own.velocity_factor = common.velocity_factor;
  own.velocity_divergence = common.velocity_divergence;
  own.flux = common.flux;
}

void check_own_problem(const Species& species) {
  if (has_flow(species.problem) || !species.problem.species.empty())
    throw InputError(fmt::format(
        "the species {} has a flow or species of its own, but all share the problem's", species.name));
  Problem moving = species.problem;
  moving.region_dirichlet.clear();
  for_each_field(std::as_const(moving), [&](const std::string& option, const Field&) {
    for (const char* term : {"-diffusion", "-dispersion", "-inflow", "-injection", "-dirichlet", "-neumann",
                             "-robin", "-total_flux"})
      if (species.immobile && option.starts_with(term))
        throw InputError(
            fmt::format("-{0}_{1} cannot act, since {0} is immobile", species.name, option.substr(1)));
  });
}

void check_state_terms(const Species& species, const std::vector<std::string>& names) {
  const Problem& problem = species.problem;
  const auto called = [&](const std::string& option) {
    return species.name.empty() ? option : fmt::format("-{}_{}", species.name, option.substr(1));
  };
  for_each_field(problem, [&](const std::string& option, const Field& field) {
    if (field.state_dependent() && !may_depend_on_state(option))
      throw InputError(called(option) +
                       " depends on u, which only a source, a content, a diffusivity and a wall's flux may");
    for (const std::string& name : field.species())
      if (std::ranges::count(names, name) == 0)
        throw InputError(fmt::format("{} depends on \"{}\", which is no species", called(option), name));
    if (option.starts_with("-content") && !field.state_dependent())
      throw InputError(called(option) +
                       " must rise with u, but does not depend on it. A factor on u is -storage");
  });
  const auto has_both = [&](const auto& entry) { return problem.region_storage.contains(entry.first); };
  if ((problem.content && problem.storage) || std::ranges::any_of(problem.region_content, has_both))
    throw InputError(fmt::format("{} takes the place of {} times u: give one of them", called("-content"),
                                 called("-storage")));
}

bool source_reads(const Species& one, const Species& other) {
  bool found = false;
  for_each_field(one.problem, [&](const std::string& option, const Field& field) {
    found = found || (option.starts_with("-source") && std::ranges::count(field.species(), other.name) > 0);
  });
  return found;
}

using Id = Expressions::Id;

/// Adds the terms of a sum to the first or the second of `parts`.
void sort_terms(Expressions& graph, Id id, bool negative, std::uint64_t of_state, std::array<Id, 2>& parts) {
  const Expressions::Node node = graph[id];
  const bool in_state = (node.variables & of_state) != 0;
  if (in_state && (node.op == Op::add || node.op == Op::subtract || node.op == Op::negate)) {
    sort_terms(graph, node.operands[0], negative != (node.op == Op::negate), of_state, parts);
    if (node.op != Op::negate)
      sort_terms(graph, node.operands[1], negative != (node.op == Op::subtract), of_state, parts);
    return;
  }
  Id& part = parts[!in_state && (node.variables & ~Expressions::bit(Variable::t)) != 0 ? 0 : 1];
  part = graph.apply(negative ? Op::subtract : Op::add, part, id);
}

}  // namespace

bool may_depend_on_state(const std::string& option) {
  return std::ranges::any_of(std::array{"-source", "-content", "-diffusion", "-neumann", "-total_flux"},
                             [&](const char* name) { return option.starts_with(name); });
}

void check_species_names(const std::vector<std::string>& names) {
  if (std::ssize(names) > most_species)
    throw InputError(fmt::format("-species names {}, and the most is {}", names.size(), most_species));
  for (auto name = names.begin(); name != names.end(); ++name) {
    const auto in_word = [](unsigned char c) { return std::isalnum(c) != 0 || c == '_'; };
    if (name->empty() || std::isalpha(static_cast<unsigned char>(name->front())) == 0 ||
        !std::ranges::all_of(*name, in_word))
      throw InputError(fmt::format(
          "-species: \"{}\" is no name. A name begins with a letter, and has only letters, digits and _",
          *name));
    if (is_reserved(*name) ||
        (name->size() == 1 && std::string_view("xyztu").find(*name) != std::string::npos))
      throw InputError(
          fmt::format("-species: the name \"{}\" is reserved, since formulas already have it", *name));
    for (auto other = names.begin(); other != name; ++other)
      if (lower_ascii(*other) == lower_ascii(*name))
        throw InputError(*other == *name
                             ? fmt::format("-species names \"{}\" twice", *name)
                             : fmt::format("-species: options ignore case, so \"{}\" and \"{}\" would "
                                           "make them ambiguous",
                                           *other, *name));
  }
}

std::vector<Species> complete_species(const Problem& whole) {
  std::vector<std::string> names;
  names.reserve(whole.species.size());
  for (const Species& species : whole.species) names.push_back(species.name);
  check_species_names(names);
  std::vector<Species> all = whole.species;
  for (Species& species : all) {
    check_own_problem(species);
    inherit_local_terms(whole, species.problem);
    if (!species.immobile) inherit_transport(whole, species.problem);
    species.immobile = !has_flow(species.problem) && !has_diffusion(species.problem);
  }
  if (all.empty()) all.push_back({"", whole});
  for (const Species& species : all) check_state_terms(species, names);
  return all;
}

// What one species loses to another must be integrated as the other's gain is.
bool has_nodal_terms(const std::vector<Species>& all, std::size_t k) {
  const auto& [name, problem, immobile] = all[k];
  bool found = immobile || !problem.region_dirichlet.empty();
  for_each_field(problem, [&, named = !name.empty()](const std::string& option, const Field& field) {
    found = found || (field.state_dependent() && (named || !option.starts_with("-source")));
  });
  return found ||
         ((problem.reaction || !problem.region_reaction.empty()) &&
          std::ranges::any_of(all, [&](const Species& other) { return source_reads(other, all[k]); }));
}

bool trades_with_another(const std::vector<Species>& all, std::size_t k) {
  return std::ranges::any_of(all, [&](const Species& other) {
    return &other != &all[k] && source_reads(all[k], other) && source_reads(other, all[k]);
  });
}

std::array<Field, 2> split_source(const Field& source) {
  if (!source.state_dependent()) return {source, Field()};
  if (!source.source()) return {Field(), source};
  auto [graph, result] = *source.source();
  const std::vector<std::string> species(source.species().begin(), source.species().end());
  std::uint64_t of_state = Expressions::bit(Variable::u);
  for (const std::string& name : species) of_state |= graph[graph.field(name)].variables;
  std::array parts{graph.constant(0), graph.constant(0)};
  sort_terms(graph, result, false, of_state, parts);
  if (graph.is(parts[0], 0)) return {Field(), source};
  return {formula_of(graph, parts[0]), formula_of(graph, parts[1], species)};
}

Field as_one_term(const Field& source) {
  auto [graph, result] = *source.source();
  const Expressions::Id halved =
      graph.apply(Op::divide, graph.apply(Op::add, result, result), graph.constant(2));
  return formula_of(graph, halved, std::vector(source.species().begin(), source.species().end()));
}

Problem transport_part(const Species& species) {
  Problem part = species.problem;
  const Field zero = formula("0");
  for_each_field(part, [&](const std::string& option, Field& field) {
    if (option.starts_with("-source")) field = species.immobile ? Field() : split_source(field)[0];
    if (!field || (field.state_dependent() && !option.starts_with("-diffusion"))) field = zero;
  });
  // The operator takes the nodal terms as a source.
  if (!part.source) part.source = zero;
  part.reaction = part.content = {};
  for (auto* data : {&part.region_reaction, &part.region_content, &part.region_dirichlet}) data->clear();
  if (has_content(species.problem)) {
    part.storage = {};
    part.region_storage.clear();
  }
  return part;
}

}  // namespace subcell
