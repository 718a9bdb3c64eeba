#pragma once

#include <array>
#include <string>
#include <vector>

#include "subcell/problem.hpp"

// How a problem falls into species, and each of those into transport and terms that are taken node by node.

namespace subcell {

/// Formulas have room for these, and for two dozen fields of the mesh's file.
inline constexpr int most_species = 32;

/// Throws an InputError unless formulas can tell these names from each other and from their own.
void check_species_names(const std::vector<std::string>& names);

/// The species, each with all of its problem. A problem without any gives one that has no name. Throws an
/// InputError if one has what only all may have, or what it cannot use.
std::vector<Species> complete_species(const Problem& whole);

/// Whether the formula of an option may depend on u, and so on the species.
bool may_depend_on_state(const std::string& option);

inline bool has_content(const Problem& problem) { return problem.content || !problem.region_content.empty(); }

/// Whether species k has terms that are taken at its nodes. A source in u of a problem without species is no
/// such term, unless the problem has others.
bool has_nodal_terms(const std::vector<Species>& all, std::size_t k);

/// Whether species k and another are in each other's sources.
bool trades_with_another(const std::vector<Species>& all, std::size_t k);

/// A source as a sum: of the terms that vary in space and do not depend on the state, and of the rest.
/// Either may be empty.
std::array<Field, 2> split_source(const Field& source);

/// The same formula as one term, which `split_source` leaves whole.
Field as_one_term(const Field& source);

/// The problem of a species without its nodal terms.
Problem transport_part(const Species& species);

}  // namespace subcell
